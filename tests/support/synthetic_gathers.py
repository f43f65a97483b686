"""Hammer gathers with known first breaks, and a plain picker to compare with."""

from pathlib import Path

import numpy as np
from scipy import signal

from bayesant.earth.data.records import Record

DELTA = 0.00025


def wavelet(age, frequency, cycles=1.0):
    """It starts from rest at age 0, and dies away over so many cycles."""
    turns = age.clip(0) * frequency
    return np.sin(2 * np.pi * turns) * (1 - np.exp(-6 * turns)) * np.exp(-turns / cycles)


def hammer_gather(seed, delay=-0.1, noise=1.0):
    """Records over soil on rock, and their true traveltimes.

    A weak first break runs into strong ground roll. There is an air wave, coloured noise with hum, an offset, and
    by chance clipping and a spike from the trigger.
    """
    random = np.random.default_rng(seed)
    soil = random.uniform(140, 600)
    rock = random.uniform(1200, 3000)
    intercept = random.uniform(0.008, 0.03)
    frequency = random.uniform(50, 120)
    pitch = random.uniform(250, 600)
    loudness = random.uniform(0.002, 0.04)
    offsets = (np.arange(48) - random.integers(0, 24)) * random.choice([1.0, 2.0])
    time = delay + DELTA * np.arange(3000)
    low_pass = signal.butter(2, random.uniform(0.03, 0.3))
    spike = random.choice([0, 0, 0.003]) * wavelet(time, 900, 0.5)
    limit = random.choice([np.inf, 0.3])
    records = []
    truth = []
    for number, offset in enumerate(offsets, 1):
        far = abs(offset)
        first = min(far / soil, intercept + far / rock) + abs(random.normal(0, 0.0003))
        trace = wavelet(time - first, frequency, 2) / (1 + far) ** 1.5
        trace += 1.5 * wavelet(time - first - far / soil / 2 - 0.004, 0.6 * frequency, 2) / (1 + far)
        trace += 3 * wavelet(time - first - 1.6 * far / soil - 0.01, 0.35 * frequency, 2) / (1 + far) ** 0.8
        trace += loudness * wavelet(time - far / 340, pitch, 3) / (1 + far)
        ground = signal.lfilter(*low_pass, random.normal(size=len(time) + 200))[200:]
        hum = 0.5 * np.sin(100 * np.pi * time + random.uniform(0, 6))
        trace += noise * 2e-4 * random.lognormal(0, 0.5) * (ground / ground.std() + hum + random.normal(0, 5))
        data = (trace + spike).clip(-limit, limit)[None]
        start = np.datetime64("NaT", "us")
        records.append(
            Record(Path("shot"), str(number), start, DELTA, data, "shot", delay, 0.0, offset / 1000)
        )
        truth.append(first)
    return records, np.array(truth)


def plain_aic(record, delay):
    """The traveltime by ObsPy's AIC on the trace up to its peak."""
    from obspy.signal.trigger import aic_simple

    trace = record.data[0] - record.data[0].mean()
    aic = aic_simple(trace[: max(np.abs(trace).argmax() + 1, 12)])
    return delay + (5 + aic[5:-5].argmin()) * record.delta
