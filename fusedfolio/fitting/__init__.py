"""Parameters and rows in, a `Fit` out, with no estimator: its odds, replay and saved form."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
