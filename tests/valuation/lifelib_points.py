"""lifelib's BasicTerm_ME, from its inputs in the shared data."""

import numpy as np
import pandas as pd

from longevity.contracts.policies import Policies, Product
from longevity.market.curve import MONTHS, Curve
from longevity.mortality.basis import Grid
from longevity.mortality.tables import PeriodRates, PeriodTable
from longevity.valuation.assumptions import Assumptions


def basic_term(folder):
    points = pd.read_csv(folder / "basicterm_model_points.csv")
    years = points["duration_mth"].to_numpy() / 12
    book = Policies.of(
        ["A"],
        names=["lapse", "commission"],
        age=points["age_at_entry"] + years,
        product=Product.TERM,
        amount=points["sum_assured"],
        count=points["policy_count"],
        term=points["policy_term"] - np.maximum(years, 0),
        duration=np.maximum(years, 0),
        starts_in=np.maximum(-years, 0),
        premium=12 * points["premium_pp"],
        **{"frequency": 12, "expense": 60, "acquisition_expense": 300},
        **{"lapse_schedule": 0, "commission_schedule": 1},
    )
    # The youngest future policyholder is 17 today, and meets no rate before issue.
    q = np.pad(pd.read_csv(folder / "basicterm_mortality.csv", index_col=0), ((1, 0), (0, 0)), mode="edge")
    select = np.column_stack([q[year : year + 90, year] for year in range(5)])
    basis = PeriodRates(PeriodTable("lifelib", 17, q[:, 5], select, 17)).basis(Grid(2026.0, range(17, 90)))
    spots = pd.read_csv(folder / "basicterm_discount.csv")["zero_spot"].to_numpy()
    curve = Curve(-MONTHS * np.log1p(spots[np.minimum(MONTHS.astype(int), 150)]))
    lapse = pd.read_csv(folder / "basicterm_lapse.csv")["annual_lapse"].to_numpy()
    schedules = {"lapse": lapse, "commission": np.array([1.0, 0.0])}
    return book, Assumptions({"A": basis}, {"A": curve}, schedules=schedules)
