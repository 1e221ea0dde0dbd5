"""Multi-period mean-variance planning. The public names are listed in `__init__.pyi`."""

import lazy_loader

from fusedfolio._compat import register_moved_modules

__version__ = "0.1.0"

register_moved_modules()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
