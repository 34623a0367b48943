"""One policy's best estimate, laid out so that it can be checked by hand."""

import numpy as np
import pandas as pd

from longevity.contracts import members
from longevity.contracts.policies import NO_SPOUSE, NONE, Policies, Product
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.schedule import fill_schedule
from longevity.valuation.layout import lay_out

_ON_SURVIVAL = (Product.ANNUITY, Product.PURE_ENDOWMENT)


def trace(book: Policies, row: int, assumptions: Assumptions) -> pd.DataFrame:
    """A row's survival, expected cash flows and discounting on each of its dates.

    Amounts are for all its policies, in the reporting currency; `present_value` adds up to its best estimate.
    """
    policies, lives, _, rules, economics = lay_out(members.settled(book).take(np.array([row])), assumptions)
    policy, schedule = policies[0], s.blank_schedule(policies)
    fill_schedule(policy, lives, rules, economics, schedule)
    rows = schedule.rows[:, : schedule.marks[s.LAST] + 1]
    flows = np.zeros((len(s.FLOWS), rows.shape[1]))
    for number, (kind, state, when, first, stop) in enumerate(schedule.streams[: schedule.marks[s.COUNT]]):
        paid = -np.diff(rows[state, first - 1 : stop]) if when == s.ON_EXIT else rows[state, first:stop]
        flows[kind, first:stop] += rows[s.AMOUNTS + number, first:stop] * paid
    flows = flows * policy["count"] * economics.exchange_rate + 0.0
    table = {"time": rows[s.DATE], "age": policy["age"] + rows[s.DATE], "survival": rows[s.ALIVE]}
    if policy["spouse"] != NO_SPOUSE:
        table["spouse_survival"] = rows[s.SPOUSE]
    if policy["widowed"] and (policy["married"] < 1 or policy["married_at"]):
        table["widowed"] = rows[s.WIDOW]
    if policy["increase_rule"] != NONE or policy["revaluation_rule"] != NONE:
        table["indexation"] = rows[s.INDEX]
    table |= {"not_lapsed": rows[s.STAY], **dict(zip(s.FLOWS, flows, strict=True))}
    deaths = flows[s.DEATH_BENEFITS]
    on_death = rows[s.DEATH_DISCOUNT] * (deaths.any() or policy["product"] not in _ON_SURVIVAL)
    table |= {"discount": rows[s.DISCOUNT], "death_discount": on_death}
    table["present_value"] = (flows.sum(axis=0) - deaths) * rows[s.DISCOUNT] + deaths * on_death
    return pd.DataFrame(table)
