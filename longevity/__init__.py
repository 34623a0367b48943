"""Value life and annuity books, stress their capital and backtest longevity hedges.

The names in `__all__` are the public API. Each is imported on first use, so that the command line and
workers start quickly. `__init__.pyi` lists them, for editors and for this module alike.
"""

import importlib
import re
from typing import Any

from longevity.version import __version__ as __version__

_IMPORT = re.compile(r"^from (\S+) import (\w+) as \w+$", re.MULTILINE)
_STUB = __spec__.loader.get_data(f"{__file__}i").decode()  # pathlib would slow every start by a third
_HOMES = {name: home for home, name in _IMPORT.findall(_STUB)}

__all__ = sorted({*_HOMES, "__version__"})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'longevity' has no attribute {name!r}")
    if _HOMES[name] == __name__:
        return importlib.import_module(f"{__name__}.{name}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
