"""Numbers as a reader sees them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def money(value: float) -> str:
    """Whole units, or six significant digits for a small amount such as an annuity factor.

    >>> money(1234567.89), money(13.549790037), money(0.0)
    ('1,234,568', '13.5498', '0')
    """
    return f"{value:,.{money_decimals(value)}f}"


def money_decimals(largest: float) -> int:
    if not math.isfinite(largest) or largest == 0 or abs(largest) >= 10_000:
        return 0
    return min(5 - math.floor(math.log10(abs(largest))), 8)


def short_money(value: float) -> str:
    """
    >>> short_money(2.5e9), short_money(-1200)
    ('2.5bn', '-1.2k')
    """
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.5g}{suffix}"
    return f"{value:.5g}"


def resolved(spec: str, values: Any) -> str:
    """A column's Python format: "money" takes its decimals from the largest value."""
    if spec != "money":
        return spec
    sizes = [abs(value) for value in np.ravel(values) if is_number(value) and math.isfinite(value)]
    return f",.{money_decimals(max(sizes, default=0))}f"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def text(value: Any, spec: str) -> str:
    if not is_number(value):
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "n/a"
    shown = format(round(value) if spec.endswith("d") else value, spec)
    return shown.lstrip("-") if not shown.strip("-0.,%") else shown


def showing_the_smallest(values: ArrayLike) -> str:
    """A format for figures of very different sizes, such as units of swaps and a share of the book.

    >>> showing_the_smallest([3e6, 0.625, 0]), showing_the_smallest([3e6, 2e4])
    (',.4f', ',.0f')
    """
    sizes = np.abs(np.ravel(values))
    return f",.{max(money_decimals(sizes[sizes > 0].min(initial=np.inf)) - 2, 0)}f"


def two_digits(error: float) -> float:
    """
    >>> two_digits(559038.2)
    560000.0
    """
    return float(f"{error:.2g}")
