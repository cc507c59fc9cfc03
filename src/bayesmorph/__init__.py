"""Probabilistic morphology for SAR and microscopy images.

The public names are listed in `__init__.pyi`, and each loads on first use, which keeps this import quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
