"""Network scale-up estimates of hidden group sizes, with degree-ratio adjustment."""

import lazy_loader as _lazy_loader

# The public names are in __init__.pyi. Each is loaded on first use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__all__.remove("r")  # `from nsum import *` must not take so common a name.
