"""Draws from a problem's whole prior, terms included."""

import math

import jax
import numpy as np

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import State, to_numpy
from bayesant.samplers.mcmc.reversible_jump import ReversibleJump
from bayesant.samplers.mcmc.starts import draw_block

_LEAST_YIELD = 0.01  # constraints that pass fewer draws than this are left to the chains


def sample_prior(problem: Problem, count: int, seed: int = 0) -> State:
    """States along a leading axis: independent draws if every term is a constraint, or else thinned chains."""
    parts: list[State] = []
    problem = problem.without_data()
    found = 0
    while found < count:
        states, log_terms = to_numpy(draw_block(problem, seed, len(parts)))
        allowed = log_terms == 0
        if np.isfinite(log_terms[~allowed]).any() or allowed.mean() < _LEAST_YIELD:
            parts = _walk(problem, count, seed)
            break
        parts.append(jax.tree.map(lambda x, allowed=allowed: x[allowed], states))
        found += allowed.sum()
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


def _walk(problem: Problem, count: int, seed: int) -> list[State]:
    """At least `count` thinned states of chains on the prior."""
    sampler = ReversibleJump(chains=64, temperatures=1, batch=64, warmup=3000)
    carry = sampler.init(problem, seed, None)
    carry = sampler.advance(problem, seed, carry, sampler.warmup)
    parts = []
    for _ in range(math.ceil(count / sampler.chains)):
        carry = sampler.advance(problem, seed, carry, 300)
        parts.append(sampler.current(problem, carry)["state"])
    return parts
