"""How a benefit grows: revaluation in deferment, then increases in payment."""

import math
from typing import Any

from longevity.contracts.policies import NONE, SpouseStarts, Timing
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import bare, bare_inline
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.streams import ROUNDING, Schedule
from longevity.valuation.flows.units import floored_forward
from longevity.valuation.rules import CAP, FIRST, FLOOR, VOLATILITY, Rules


@bare_inline
def first_paid(policy: Any, schedule: Schedule) -> int:
    """The first period for which anybody may be paid."""
    return 0 if policy.widowed and policy.spouse_starts == SpouseStarts.DEATH else schedule.marks[s.START]


@bare
def fill_index(policy: Any, rules: Rules, schedule: Schedule) -> None:
    """Fill `INDEX`, and the `WORTH` of each date of death.

    A spouse's pension that starts in deferment is revalued to its first instalment's period, and increases
    from there on the dates on which the member's would.
    """
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    first, dates, revalued = first_paid(policy, schedule), rows[s.DATE], rows[s.DUE]
    index, worth = rows[s.INDEX, first : last + 1], rows[s.WORTH]
    _revalue(policy, rules, dates[first : start + 1], revalued[first:])
    _increase(policy, rules, dates[first : last + 1], index)
    scale = revalued[start] / index[start - first]
    if scale != 1:
        for k in range(len(index)):
            index[k] *= scale
    if policy.joint:
        s.fill(worth[: last + 2], 1.0)
        late = int(policy.timing == Timing.ARREARS)
        for k in range(start - first):
            worth[k + late] = revalued[k] / index[k]


@bare_inline
def _increase(policy: Any, rules: Rules, dates: Array, index: Array) -> None:
    """Increases after the first date. They fall in the rule's month, or yearly from the deferral's end."""
    rule, phase = policy.increase_rule, policy.deferral + policy.starts_in
    monthly = rule != NONE and not math.isnan(rules.terms[rule, FIRST])
    if monthly and phase == 0:
        due = rules.terms[rule, FIRST]
    else:
        phase = rules.terms[rule, FIRST] if monthly else phase
        due = phase + math.floor(dates[0] - phase + ROUNDING) + 1
    if rule == NONE and policy.escalation == 0:
        s.fill(index, 1.0)
        return
    level = 1.0
    for k in range(len(dates)):
        while dates[k] >= due - ROUNDING:
            level *= 1 + (policy.escalation if rule == NONE else s.at_month(rules.increases[rule], due))
            due += 1
        index[k] = level


@bare_inline
def _revalue(policy: Any, rules: Rules, dates: Array, revalued: Array) -> None:
    """The growth to each date. It comes in the rule's month, or with each complete year since leaving."""
    rule = policy.revaluation_rule
    if rule == NONE or policy.deferral == 0:
        s.fill(revalued[: len(dates)], 1.0)
        return
    level, due = 1.0, rules.terms[rule, FIRST]
    if math.isnan(due):
        due = math.floor(policy.years_since_leaving + ROUNDING) + 1 - policy.years_since_leaving
    for k in range(len(dates)):
        if dates[k] >= due - ROUNDING and not math.isnan(rules.terms[rule, VOLATILITY]):
            due += math.floor(dates[k] - due + ROUNDING) + 1
            level = _within_limits(policy, rules.increases[rule], rules.terms[rule], due - 1)
        while dates[k] >= due - ROUNDING:
            level *= 1 + s.at_month(rules.increases[rule], due)
            due += 1
        revalued[k] = level


@bare_inline
def _within_limits(policy: Any, log_index: Array, terms: Array, time: float) -> float:
    """The expected pension over today's, where the limits compound from leaving (Black 1976)."""
    years = float(math.ceil(policy.years_since_leaving + time - ROUNDING))
    forward = policy.past_growth * math.exp(s.at_month(log_index, time))
    variance, expected = terms[VOLATILITY] ** 2 * time, forward
    if not math.isnan(terms[FLOOR]):
        expected = floored_forward(forward, (1 + terms[FLOOR]) ** years, variance)
    if not math.isnan(terms[CAP]):
        cap = (1 + terms[CAP]) ** years
        expected -= floored_forward(forward, cap, variance) - cap
    return policy.at_leaving * expected
