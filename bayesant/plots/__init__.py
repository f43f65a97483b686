"""Figures of results. Each function returns a matplotlib `Figure` and leaves pyplot's state alone."""

from importlib import import_module
from typing import Any

_MODULES = {
    "plot_acceptance": "chains",
    "plot_fit": "profile",
    "plot_history": "chains",
    "plot_interfaces": "profile",
    "plot_profile": "profile",
    "plot_traces": "chains",
    "save_figure": "style",
}

__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    """Import matplotlib only once a figure is asked for."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
