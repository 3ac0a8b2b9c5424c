"""For plugins: units, analysis, ways of measuring, and what drivers and simulators build on.

`toolkit.pyi` lists the names, and docs/toolkit.md describes them. They keep working in later releases.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("labsuite", __file__)
