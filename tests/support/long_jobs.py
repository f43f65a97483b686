"""Small jobs for the tests that stop them. As a script: long_jobs.py JOB FOLDER SIGNAL."""

import os
import signal
import sys
from functools import partial

import numpy as np
import xarray as xr

import bayesant as ba
from bayesant.samplers import ReversibleJump, driver, run
from bayesant.samplers.many import run_many

X = np.linspace(0, 1, 5)
PROBLEM = ba.Problem({"slope": ba.Uniform(0, 5)}, ba.Dataset(lambda slope: slope * X, 2 * X, 0.1))
SOLVER = ReversibleJump(chains=4, temperatures=1, batch=2, warmup=1000, steps=7000, draws=20)


def chains(execution):
    return run(PROBLEM, SOLVER, execution)


def slopes_drawn(job, snapshot):
    return {"slope": snapshot["history"]["draws"]["state"]["slope"]}


def places(execution, solver=SOLVER, slopes=(1, 2, 3), summarise=slopes_drawn):
    problems = [partial(PROBLEM.with_data, [PROBLEM.datasets[0].with_data(slope * X)]) for slope in slopes]
    found = dict(run_many(PROBLEM, problems, solver, summarise, execution))
    draws = {str(number): (("chain", "draw"), summary["slope"]) for number, summary in found.items()}
    return ba.Result({"posterior": xr.Dataset(draws)}, {})


if __name__ == "__main__":
    job, folder, number = sys.argv[1:]
    driver.CHECKPOINT_SECONDS, reports = 0.0, []
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it

    def stop(*report):
        reports.append(report)
        if len(reports) == {"chains": 4, "places": 14}[job]:
            os.kill(os.getpid(), int(number))

    globals()[job](ba.Execution(workers=2, checkpoint=folder, progress=stop))
