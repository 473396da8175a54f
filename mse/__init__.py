"""Management strategy evaluation for age-structured stocks.

`__init__.pyi` lists the functions. Each loads on first use, so that importing `mse` is quick.
"""

import lazy_loader as _lazy

from mse.version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
