"""Figures of results. Each function returns a matplotlib `Figure` and leaves pyplot's state alone."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
