"""Long checks of a profile's screen: each move against the prior, and the whole by simulation-based calibration."""

import sys
import warnings
from pathlib import Path

import numpy as np

from bayesant import Curve, LayeredModel
from bayesant.samplers import ReversibleJump, calibrate, check_move
from bayesant.workflows import ProfileSettings, profile_problem

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from screens import as_move

warnings.simplefilter("ignore")
CURVE = Curve(np.geomspace(4, 40, 10), np.linspace(3.0, 3.9, 10), 0.05, kind="phase")
SETTINGS = ProfileSettings(max_layers=6, noise_level="fixed")
PROBLEMS = {
    "round a reference": profile_problem(CURVE, LayeredModel([15, 20], [3.2, 3.7, 4.5]), SETTINGS),
    "between bounds": profile_problem(CURVE, None, SETTINGS),
}
passed = []

problem = profile_problem(CURVE, LayeredModel([15, 20], [3.2, 3.7, 4.5]), ProfileSettings(max_layers=6))
for move in problem.screen.moves:
    check = check_move(problem, as_move(problem, steps=50, only=move), steps=4)
    passed.append(bool(check))
    print(f"{move}: {'passes' if check else 'FAILS'}; {check.message}", flush=True)

for name, problem in PROBLEMS.items():
    sampler = ReversibleJump(chains=4, temperatures=1, batch=4, warmup=5000, steps=6400)
    check = calibrate(problem, sampler)
    passed.append(bool(check))
    print(f"calibration {name}: {'passes' if check else 'FAILS'}; {check.message}", flush=True)
sys.exit(not all(passed))
