"""fqemu: a packet-level emulator for drift-plus-penalty networks with finite buffers.

What `__all__` lists is public. The modules beneath are not, and may change in any release.
"""

import lazy_loader

# The names are in __init__.pyi. Each is imported on first use, so that `fqemu --help` does not
# wait for numba, scapy or SQLAlchemy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
