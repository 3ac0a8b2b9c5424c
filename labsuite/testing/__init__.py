"""For plugin authors: a simulated-bench fixture, and the checks that the built-in plugins pass."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
