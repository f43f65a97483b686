"""A quick stand-in for a posterior, on which a chain walks far between two exact evaluations."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from bayesant.runtime.arrays import Array, State


class Walk(NamedTuple):
    """Where a walk on a screen has ended.

    Attributes
    ----------
    state
        The whole state.
    log_ratio
        The screen's log density at the start, less that at the end. Minus infinity if the walk has not moved.
    proposed, accepted
        Counts shaped (move, 3). The columns are for deaths, for proposals that keep the count, and for births.
    """

    state: State
    log_ratio: Array
    proposed: Array
    accepted: Array


class Screen:
    """Base of the quick approximations that `ReversibleJump` uses to screen its proposals.

    A chain takes many Metropolis steps under the approximation, and the exact posterior then accepts or rejects them
    as one leap. This is delayed acceptance (Christen & Fox 2005) over many steps (Liu 2001, section 9.4). A poor screen
    costs speed, and never changes the posterior, so long as its prior allows all that the problem's does.

    Attributes
    ----------
    moves
        The names of the kinds of proposal. Each has a step size, which warm-up tunes.
    guide_size
        How many numbers say where the approximation should be best, such as the point of a linearisation. Warm-up
        takes them from the chains, and then they are held.
    can_be_exact
        Whether it can also walk, more slowly, on the exact likelihood. Chains then soon leave the states that the
        approximation gets wrong.
    is_exact
        Whether it approximates nothing, and is only a faster way to walk. No leap then needs to be careful.
    """

    moves: tuple[str, ...]
    guide_size: int = 0
    can_be_exact: bool = False
    is_exact: bool = False

    def guide(self, problem: Any, state: State) -> Array:
        """The guide that suits one state best, in JAX."""
        return jnp.zeros(self.guide_size)

    def walk(
        self,
        problem: Any,
        seed: Array,
        state: State,
        power: Array,
        steps: Array,
        step_sizes: Array,
        guide: Array,
        exact: Array = False,
    ) -> Walk:
        """Take steps that are reversible under the screen's prior times its likelihood to a power.

        It is JAX, for one chain, and `seed` is a whole number. The data are those of `problem`. At the power 0 the
        likelihood must be left out, even where it is zero. `exact` is true only for a screen that `can_be_exact`.
        """
        raise NotImplementedError(f"{type(self).__name__} has no walk method")
