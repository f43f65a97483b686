"""Probabilistic inference in seismology: plug-in forward operators under shared samplers."""

from pathlib import Path as _Path

__version__ = "0.1.0"

# In a checkout, forward/ and samplers/ lie beside this package; installed, they lie inside it.
_here = _Path(__file__).parent
if not (_here / "forward").is_dir():
    __path__.append(str(_here.parent))
