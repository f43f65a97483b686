"""Probabilistic inference in seismology: plug-in forward operators under shared samplers."""

from pathlib import Path as _Path

import lazy_loader as _lazy

__version__ = "0.1.0"

# In a checkout, forward/ and samplers/ lie beside this package; installed, they lie inside it.
_here = _Path(__file__).parent
if not (_here / "forward").is_dir():
    __path__.append(str(_here.parent))

# The public names are listed in __init__.pyi and imported on first use, so a command loads only what it needs.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
# `from bayesant import *` must not bind the subpackages: `io` would hide Python's own.
_SUBPACKAGES = {"forward", "io", "plots", "samplers", "waveforms", "workflows"}
__all__ = [name for name in __all__ if name not in _SUBPACKAGES]
