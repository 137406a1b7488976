"""Age-period-cohort modelling and forecasting. The public names are listed in ``__init__.pyi``.

A model in that list is on the command line too, with a flag for each of its options.
"""

import lazy_loader

__version__ = "0.1.0"

# Loaded on first use, so that importing the package and `--help` stay quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
