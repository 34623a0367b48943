"""Small made-up books, and a basis on a made-up table."""

import numpy as np
import pandas as pd

import longevity as lg

AGES = np.arange(20, 121)
Q = np.append(np.minimum(2e-5 * 1.1 ** AGES[:-1], 0.7), 1.0)
INDEXED = {
    "inflation": {"RPI": lg.Inflation(rate=0.03, volatility=0.015)},
    "increases": {
        "lpi": lg.IncreaseRule(index="RPI", floor=0, cap=0.05),
        "rpi": lg.IncreaseRule(index="RPI"),
    },
}


def table(q=Q, first=20, **keys):
    return lg.read_table(pd.DataFrame({"age": AGES, "qx": q}).query(f"age >= {first}"), **keys)


def basis(day="2025-12-31", *, random=False, curve=0.04, **keys):
    mortality = lg.builtin("NLD", "male").over(table()) if random else table()
    return lg.ValuationBasis({"M": mortality, "F": mortality}, curve=curve, valuation_date=day, **keys)


def pensions(**columns):
    return pd.DataFrame(
        {"cohort": "M", "age": [65, 72, 80], "product": "annuity", "amount": 1000.0} | columns
    )


def values(book, on):
    return lg.value(book, on).policies["best_estimate"].to_numpy()


def annuity(age, q=Q, growth=0.0, rate=0.04):
    """Yearly in advance, by the textbook sum."""
    alive = np.cumprod(np.append(1, 1 - q[age - 20 :]))
    return alive @ ((1 + growth) / (1 + rate)) ** np.arange(len(alive))
