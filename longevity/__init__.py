"""Value life and annuity books, stress their capital and backtest longevity hedges.

The names in `__all__` are the public API; the modules beneath are internal. Each is imported on first use,
so that the command line and workers start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from longevity.errors import InputError, LongevityError, ModelError
from longevity.version import __version__

if TYPE_CHECKING:
    from longevity.engine.results import verify
    from longevity.readers.book import Book
    from longevity.samples import made_up_book
    from longevity.valuation.instruments.bonds import CouponBond, MortalityIndexed, ZeroCouponBond
    from longevity.valuation.instruments.forwards import BespokeSwap, IndexSwap, QForward, SForward
    from longevity.valuation.instruments.options import BondOption, Cap, Floor, Swaption
    from longevity.workflows.examples import demo, init
    from longevity.workflows.explain import explain
    from longevity.workflows.result import Result
    from longevity.workflows.run import check, run
    from longevity.workflows.simulate import simulate

__all__ = [
    "BespokeSwap",
    "BondOption",
    "Book",
    "Cap",
    "CouponBond",
    "Floor",
    "IndexSwap",
    "InputError",
    "LongevityError",
    "ModelError",
    "MortalityIndexed",
    "QForward",
    "Result",
    "SForward",
    "Swaption",
    "ZeroCouponBond",
    "__version__",
    "check",
    "demo",
    "explain",
    "init",
    "made_up_book",
    "run",
    "simulate",
    "verify",
]

_HOMES = {
    "Book": "readers.book",
    "BespokeSwap": "valuation.instruments.forwards",
    "BondOption": "valuation.instruments.options",
    "Cap": "valuation.instruments.options",
    "CouponBond": "valuation.instruments.bonds",
    "Floor": "valuation.instruments.options",
    "IndexSwap": "valuation.instruments.forwards",
    "MortalityIndexed": "valuation.instruments.bonds",
    "QForward": "valuation.instruments.forwards",
    "Result": "workflows.result",
    "SForward": "valuation.instruments.forwards",
    "Swaption": "valuation.instruments.options",
    "ZeroCouponBond": "valuation.instruments.bonds",
    "check": "workflows.run",
    "demo": "workflows.examples",
    "explain": "workflows.explain",
    "init": "workflows.examples",
    "made_up_book": "samples",
    "run": "workflows.run",
    "simulate": "workflows.simulate",
    "verify": "engine.results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'longevity' has no attribute {name!r}")
    return getattr(importlib.import_module(f"longevity.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
