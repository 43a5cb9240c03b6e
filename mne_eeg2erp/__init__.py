"""Estimate event-related potentials from very few EEG or MEG trials."""

import lazy_loader

__version__ = "0.3.0"

# Names load on first use, so importing the package costs neither torch nor matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
