"""The parts of xarray that results are made of, imported only when one is first used.

xarray and pandas take a third of a second to load, and a sampler needs neither until it has finished.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from xarray import DataArray, Dataset, DataTree, open_datatree

__all__ = ["DataArray", "DataTree", "Dataset", "open_datatree"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module("xarray"), name)
