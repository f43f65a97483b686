"""The studies. Each assembles public parts, so it can be copied and changed."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
