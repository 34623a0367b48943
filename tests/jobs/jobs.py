"""Small made-up jobs, written to a folder as a user would."""

import numpy as np
import pandas as pd

import longevity
from tests.valuation.made_up import makeham_q

BUILT_IN = {"M": {"builtin": "NLD", "sex": "male"}, "F": {"builtin": "NLD", "sex": "female"}}


def job_in(folder, book, **keys):
    """A value job on the standard table at 5%. `book` is its columns; ids and the usual values are filled
    in."""
    ages = np.arange(20, 131)
    pd.DataFrame({"age": ages, "qx": np.append(makeham_q(ages[:-1]), 1)}).to_csv(
        folder / "table.csv", index=False
    )
    frame = pd.DataFrame(book)
    usual = {
        "policy_id": [f"P{i}" for i in range(len(frame))],
        "cohort": "M",
        "product": "annuity",
        "amount": 1,
    }
    frame.assign(**{name: value for name, value in usual.items() if name not in frame}).to_csv(
        folder / "book.csv", index=False
    )
    base = {
        "kind": "value",
        "valuation_date": "2025-12-31",
        "book": {"path": "book.csv"},
        "curve": {"rate": 0.05},
    }
    return base | {"cohorts": {"M": {"table": "table.csv"}}} | keys


def run_in(folder, book, **keys):
    return longevity.run(job_in(folder, book, **keys), folder / "out", folder=folder, overwrite=True)
