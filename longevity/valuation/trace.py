"""One policy's best estimate, laid out so that it can be checked by hand."""

from typing import Any

import numpy as np
import pandas as pd

from longevity.contracts.policies import NO_SPOUSE, Policies
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import kernel
from longevity.valuation import schedule as rows
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.layout import lay_out
from longevity.valuation.projection import FLOWS
from longevity.valuation.schedule import blank_schedule, fill_schedule


def trace(book: Policies, row: int, assumptions: Assumptions) -> pd.DataFrame:
    """A row's survival, expected cash flows and discounting on each of its dates.

    Amounts are for all its policies, in the reporting currency; `present_value` adds up to its best estimate.
    """
    policies, lives, economics = lay_out(book.take(np.array([row])), assumptions)
    policy, schedule = policies[0], blank_schedule(policies)
    start, last = fill_schedule(policy, lives, economics, schedule)
    flows = _flows(policy, schedule, start, last) * book.count[row] * economics.exchange_rate
    flows[-1] = 0.0 - flows[-1]
    filled = schedule[:, : last + 1]
    table = {
        "time": filled[rows.DATE],
        "age": book.age[row] + filled[rows.DATE],
        "survival": filled[rows.ALIVE],
    }
    if book.spouse_cohort[row] != NO_SPOUSE:
        table["spouse_survival"] = filled[rows.SPOUSE]
    table |= {"not_lapsed": filled[rows.STAY], **dict(zip(FLOWS, flows, strict=True))}
    table |= {"discount": filled[rows.DISCOUNT], "death_discount": filled[rows.DEATH_DISCOUNT]}
    deaths = table["death_benefits"]
    table["present_value"] = (flows.sum(axis=0) - deaths) * table["discount"] + deaths * table[
        "death_discount"
    ]
    return pd.DataFrame(table)


@kernel
def _flows(policy: Any, schedule: Array, start: int, last: int) -> Array:
    flows = np.empty((len(FLOWS), last + 1))
    for k in range(last + 1):
        for kind, amount in enumerate(rows.expected_flows(policy, schedule, start, k)):
            flows[kind, k] = amount
    return flows
