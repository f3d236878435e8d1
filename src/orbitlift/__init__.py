"""Inference on discrete factor graphs that finds a model's symmetry and uses it.

>>> import orbitlift as ol
>>> model = ol.models.pigeonhole(30, 2)
>>> ol.count(model) == 3**30
True
"""

import lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi. Each is imported when it is first used, so that a
# short command pays only for what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
