"""A book as pandas shows it."""

from typing import Any

import numpy as np
import pandas as pd

from longevity.contracts.policies import COLUMNS, DEFAULTS, NO_SPOUSE, NONE, Product, Timing
from longevity.readers.policies.extract import Extract


def policy_frame(found: Extract) -> pd.DataFrame:
    policies = found.policies
    labels = {
        "cohort": policies.cohorts,
        "spouse_cohort": policies.cohorts,
        "product": tuple(product.name.lower() for product in Product),
        "timing": tuple(timing.name.lower() for timing in Timing),
        **{name: column.choices for name, column in COLUMNS.items() if column.choices},
        **{name: policies.names for name, column in COLUMNS.items() if column.refers_to},
    }
    columns: dict[str, Any] = {"policy_id": policies.policy_id.to_pandas()}
    for name in COLUMNS:
        values = getattr(policies, name)
        if name in (*columns, *found.pending) or (name in DEFAULTS and (values == DEFAULTS[name]).all()):
            continue
        if name in labels:
            columns[name] = pd.Categorical.from_codes(
                values, pd.Index(labels[name])
            ).remove_unused_categories()
        else:
            columns[name] = (
                np.where(np.isinf(values), np.nan, values) if values.dtype == float else values.copy()
            )
    if "" in policies.cohorts:
        del columns["cohort"]
    if "life_id" in columns:
        columns["life_id"] = pd.Series(columns["life_id"], dtype="Int64").mask(policies.life_id == NONE)
    if "spouse_age" in columns:
        columns["spouse_age"][(policies.spouse_cohort == NO_SPOUSE) & (policies.spouse_age == 0)] = np.nan
    for name, dates in found.dates.items():
        columns[name] = np.broadcast_to(np.array(dates.distinct, "datetime64[s]")[dates.codes], len(policies))
    return pd.DataFrame(columns)


def summary_frame(found: Extract) -> pd.DataFrame:
    policies = found.policies
    amount = policies.amount * policies.count
    age = np.nan if "age" in found.pending else policies.age
    rows = pd.DataFrame(
        {
            "cohort": pd.Categorical.from_codes(
                policies.cohort, pd.Index([c or "all" for c in policies.cohorts])
            ),
            "product": pd.Categorical.from_codes(
                policies.product, pd.Index([p.name.lower() for p in Product])
            ),
            "rows": 1,
            "policies": policies.count,
            "amount": amount,
            "mean_age": amount * age,
        }
    )
    totals = rows.groupby(["cohort", "product"], observed=True).sum(min_count=1)
    return totals.assign(mean_age=totals["mean_age"] / totals["amount"])
