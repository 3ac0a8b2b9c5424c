"""The built-in drivers. `__init__.pyi` lists the base classes that a plugin's driver can build on."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
