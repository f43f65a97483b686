"""A sampler of your own
=====================

Differential evolution (ter Braak 2006) is run on a profile, and then on a location with a checkpoint.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesant import Curve, Execution, plots
from bayesant.samplers import Sampler, Unconstrained, run
from bayesant.workflows import ProfileSettings, invert_profile, locate_problem, synthetics


@dataclass(frozen=True, kw_only=True)
class DifferentialEvolution(Sampler):
    """Half of the chains at a time step along the difference between two of the other half."""

    chains: int = 64
    groups = 2  # populations that never meet, and so can run side by side

    def first_carry(self, problem, seed, start):
        target = Unconstrained(problem)
        position = target.starts(seed, self.chains // self.groups, start)
        return {"position": position, "density": target.log_densities(position)}

    def transition(self, problem, random, carry):
        position, density = carry["position"], carry["density"]
        chains, dimension = position.shape
        moving = np.arange(chains) % 2 == carry["step"] % 2
        first, second = random.choice(position[~moving], (2, chains))
        size = 2.38 / np.sqrt(2 * dimension) * 10 ** random.uniform(-1, 0.2, (chains, 1))
        proposed = position + size * (first - second)
        proposed_density = Unconstrained(problem).log_densities(proposed)
        moved = moving & (np.log(random.uniform(size=chains)) < proposed_density - density)
        position = np.where(moved[:, None], proposed, position)
        return {"position": position, "density": np.where(moved, proposed_density, density)}, moved

    def current(self, problem, carry):
        return Unconstrained(problem).draws(carry["position"], carry["density"])


sampler = DifferentialEvolution(warmup=1000)

# A workflow takes it in place of a method's name, and runs it until it has converged.
periods = np.geomspace(1.5, 12, 12)
noise = np.random.default_rng(0).normal(0, 0.05, len(periods))
curve = Curve(periods, synthetics.basin_velocity(periods) + noise, sigma=0.05, kind="phase")
profile = invert_profile(curve, settings=ProfileSettings(layers=3, noise_level="fixed"), method=sampler)
print(f"Vs at 3 km is {profile.mean('vs').sel(depth=3):.2f} km/s; R-hat {profile.summary['rhat_max']:.3f}")

# So does `run`, for any problem. A first look is stored, and then resumed.
problem = locate_problem(synthetics.synthetic_catalogue(events=1), synthetics.CRUST)
stored = Execution(checkpoint="out/own_sampler", resume=True)
run(problem, replace(sampler, steps=1000), stored)
location = run(problem, replace(sampler, steps=2000), stored)
print(f"The event is {location.mean('hypocentres')[0, 0]:.1f} km deep; ESS {location.summary['ess_min']:.0f}")
plots.save_figure(profile.plot(), "out/own_sampler/profile.png")
