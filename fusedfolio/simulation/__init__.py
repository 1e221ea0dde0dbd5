"""Plans and strategies run through the simulator: the odds, and the records of real history."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
