"""DenseTrack as published, and DenseTrack+, our own linker for dense colonies."""

import lazy_loader

# The exports are listed in `__init__.pyi` and imported on first use, so `--help` pays for none.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
