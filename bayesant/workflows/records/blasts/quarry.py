"""What is found of the blasts of one quarry, and of all."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesant.workflows.records.blasts.cuts import Blast, Receiver
from bayesant.workflows.records.blasts.gather import Cut, Stack
from bayesant.workflows.records.blasts.origins import Origins


class Quarry(NamedTuple):
    """A quarry's blasts and their origins; the offset (km) of every receiver; and the stacks, by receiver's number.

    Where the quarry lies within the line, the offsets on its shorter side are negative.
    """

    name: str
    blasts: list[Blast]
    origins: Origins
    offsets: np.ndarray
    stacks: dict[int, Stack]

    @property
    def cuts(self) -> list[Cut]:
        """The single records of all its stacks."""
        return [cut for stack in self.stacks.values() for cut in stack.cuts]

    @property
    def picked(self) -> dict[int, Stack]:
        """Those of its stacks that show an arrival."""
        return {number: stack for number, stack in self.stacks.items() if np.isfinite(stack.traveltime)}

    def sigma(self, receiver: int) -> float:
        """The error (s) of a traveltime: that of its pick, and that of the best tied of its blasts."""
        stack = self.stacks[receiver]
        tie_error = min(self.origins.sigma[cut.blast] for cut in stack.cuts)
        return float(np.hypot(stack.found.pick.sigma, tie_error))


@dataclass(eq=False)
class BlastPicks:
    """The quarries, the receivers to which their stacks belong, and the warnings of the run."""

    quarries: list[Quarry]
    receivers: list[Receiver]
    warnings: list[str] = field(default_factory=list)
