"""Draws from a problem's whole prior, terms included."""

import jax
import numpy as np

from bayesant.core.problem import Problem
from bayesant.runtime.arrays import Array, State, random_key, to_numpy
from bayesant.samplers.mcmc.reversible_jump import ReversibleJump

_BLOCK = 1000
_LEAST_YIELD = 0.01  # constraints that pass fewer draws than this are left to the chains


def sample_prior(problem: Problem, count: int, seed: int = 0) -> State:
    """States along a leading axis: independent draws if every term is a constraint, or else thinned chains."""
    parts: list[State] = []
    problem, found = problem.without_data(), 0
    while found < count:
        states, log_terms = to_numpy(_draw(problem, seed, len(parts)))
        allowed = log_terms == 0
        if np.isfinite(log_terms[~allowed]).any() or allowed.mean() < _LEAST_YIELD:
            parts = _walk(problem, count, seed)
            break
        parts.append(jax.tree.map(lambda x, allowed=allowed: x[allowed], states))
        found += allowed.sum()
    return jax.tree.map(lambda *blocks: np.concatenate(blocks)[:count], *parts)


@jax.jit
def _draw(problem: Problem, seed: Array, block: Array) -> tuple[State, Array]:
    states = jax.vmap(problem.draw)(jax.random.split(jax.random.fold_in(random_key(seed), block), _BLOCK))
    return states, jax.vmap(lambda state: problem.log_terms(state, problem.model(state)))(states)


def _walk(problem: Problem, count: int, seed: int) -> list[State]:
    sampler = ReversibleJump(chains=64, temperatures=1, batch=64, warmup=3000)
    carry, parts = sampler.advance(problem, seed, sampler.init(problem, seed, None), sampler.warmup), []
    for _ in range(-(-count // sampler.chains)):
        carry = sampler.advance(problem, seed, carry, 300)
        parts.append(sampler.current(problem, carry)["state"])
    return parts
