"""fem3d: 3D heat conduction in fins and heat sinks, with the error and the 1D answer beside it.

The names in `__all__`, and those of `fem3d.theory`, are the public interface. `__init__.pyi` lists
them. Each is imported on first use, so `import fem3d` is instant.
"""

import lazy_loader as _lazy_loader

from fem3d.loading import no_collection as _no_collection

__version__ = "0.1.0"

_imported, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__getattr__ = _no_collection()(_imported)
