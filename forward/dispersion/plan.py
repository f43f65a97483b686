"""What is asked for (periods, waves, kinds, modes), checked and arranged in blocks of roots."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from bayesant.forward.dispersion import layout
from bayesant.forward.lanes import WIDTH
from bayesant.runtime.errors import InputError


class Plan:
    """The data of a curve, and the distinct roots behind them.

    Attributes
    ----------
    periods, love, group, mode
        One entry for each datum.
    blocks
        Flat; the rows of `layout` for each block. Spare lanes repeat the block's last root.
    slots
        Where each datum lies in the solver's work array.
    """

    def __init__(
        self, periods: ArrayLike, wave: ArrayLike, kind: ArrayLike, mode: ArrayLike, buried_modes: bool = True
    ) -> None:
        self._buried_modes = buried_modes
        self.periods = np.array(as_floats(periods, "periods"), ndmin=1)
        if self.periods.ndim > 1:
            raise InputError(f"periods must be a flat list, not of shape {self.periods.shape}")
        bad = ~((self.periods > 0) & (self.periods < np.inf))
        if bad.any():
            raise InputError(f"periods must be positive and finite, in s; found {self.periods[bad][0]}")
        self.love = self._is_second("wave", wave, "rayleigh", "love")
        self.group = self._is_second("kind", kind, "phase", "group")
        modes = self._for_each("mode", as_floats(mode, "mode"))
        bad = ~((modes >= 0) & (modes < 2**31) & (modes == np.floor(modes)))
        if bad.any():
            raise InputError(f"mode must be a whole number, 0 for the fundamental; found {modes[bad][0]:g}")
        self.mode = modes.astype(int)
        self.blocks, self.slots = self._arrange()

    @property
    def wave(self) -> np.ndarray:
        return np.where(self.love, "love", "rayleigh")

    @property
    def memory_size(self) -> int:
        return len(self.blocks) // layout.BLOCK_ROWS * layout.MEMORY_ROWS

    def _for_each(self, name: str, values: np.ndarray) -> np.ndarray:
        if values.shape not in ((), self.periods.shape):
            raise InputError(
                f"{name} has {values.size} entries for {self.periods.size} periods: give one, or one for each"
            )
        return np.full(self.periods.shape, values)

    def _is_second(self, name: str, values: ArrayLike, first: str, second: str) -> np.ndarray:
        words = np.asarray(values, str)
        for word in set(words.ravel().tolist()):
            if word.lower() not in (first, second):
                raise InputError(f"{name} must be {first!r} or {second!r}, not {word!r}")
        return self._for_each(name, np.strings.lower(words) == second)

    def _arrange(self) -> tuple[np.ndarray, np.ndarray]:
        blocks: list[np.ndarray] = [np.empty(0)]
        slots = np.empty(len(self.periods), np.int64)
        n_blocks = 0
        for love in (False, True):
            data = np.flatnonzero(self.love == love)
            if not data.size:
                continue
            # Complex numbers sort by mode, then period: neighbours need like work, and share a block.
            roots, root_of = np.unique(self.mode[data] + 1j * self.periods[data], return_inverse=True)
            count = -(-len(roots) // WIDTH)
            roots = roots.take(np.arange(count * WIDTH), mode="clip").reshape(count, WIDTH)
            block, lane = np.divmod(root_of, WIDTH)
            rows = np.zeros((count, layout.BLOCK_ROWS, WIDTH))
            rows[:, layout.OMEGA] = 2 * np.pi / roots.imag
            rows[:, layout.MODE] = roots.real
            rows[:, layout.DRIFT] = -np.log(roots.imag) / np.pi
            rows[:, layout.IS_LOVE] = love
            rows[:, layout.SKIPS_BURIED] = not self._buried_modes
            rows[block[self.group[data]], layout.WANTS_GROUP] = 1
            row = np.where(self.group[data], layout.GROUP, layout.PHASE)
            slots[data] = ((n_blocks + block) * layout.WORK_ROWS + row) * WIDTH + lane
            blocks.append(rows.ravel())
            n_blocks += count
        return np.concatenate(blocks), slots


def plan_for(periods: ArrayLike, wave: ArrayLike, kind: ArrayLike, mode: ArrayLike) -> Plan:
    """A plan, remembered if it is a simple one: making it costs more than solving a model."""
    periods = as_floats(periods, "periods")
    if periods.ndim == 1 and isinstance(wave, str) and isinstance(kind, str) and isinstance(mode, int):
        return _simple_plan(periods.tobytes(), wave, kind, mode)
    return Plan(periods, wave, kind, mode)


@functools.lru_cache(maxsize=16)
def _simple_plan(periods: bytes, wave: str, kind: str, mode: int) -> Plan:
    return Plan(np.frombuffer(periods), wave, kind, mode)


def as_floats(values: ArrayLike, name: str) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers ({error})") from None
