"""The benefits of annuities and assurances."""

from typing import Any

from longevity.contracts.policies import NONE, Product, ReducesOn, RefundOn, Timing
from longevity.numerics.compiled import bare, bare_inline
from longevity.valuation.flows import streams as s
from longevity.valuation.flows.charges import in_policy_year, keep_guaranteed
from longevity.valuation.flows.couples import holder
from longevity.valuation.flows.indexation import first_paid
from longevity.valuation.flows.streams import DEATH_BENEFITS, SURVIVAL_BENEFITS, Schedule, pay
from longevity.valuation.rules import Rules


@bare
def annuity(policy: Any, schedule: Schedule) -> None:
    _instalments(policy, schedule)
    if policy.commuted > 0:
        _commutation(policy, schedule)
    if policy.refund > 0:
        _refund(policy, schedule)


@bare_inline
def _instalments(policy: Any, schedule: Schedule) -> None:
    """The member's and the spouse's. One in arrears is earned by those who lapse on its date too."""
    rows, first = schedule.rows, first_paid(policy, schedule)
    start, last = schedule.marks[s.START], schedule.marks[s.LAST]
    due, index, stay = rows[s.DUE, first:last], rows[s.INDEX, first:], rows[s.STAY, first:]
    begins, ends = rows[s.DATE, first:], rows[s.DATE, first + 1 :]
    for k in range(len(due)):
        due[k] = index[k] * (ends[k] - begins[k]) * stay[k]
    when, pension = (
        s.ENDS if policy.timing == Timing.ARREARS else s.BEGINS,
        policy.amount * (1 - policy.commuted),
    )
    together = pension * (1 - policy.reversion) if policy.reduces_on == ReducesOn.EITHER_DEATH else 0.0
    spouse = policy.spouse_amount if policy.widowed else 0.0
    # Deaths are spread through a period, so on average half of its instalment has been earned.
    part = pension / 2 if policy.final_proportion else 0.0
    pay(schedule, SURVIVAL_BENEFITS, s.ALIVE, when, start, last, pension - together)
    pay(schedule, SURVIVAL_BENEFITS, s.BOTH, when, start, last, together)
    pay(schedule, SURVIVAL_BENEFITS, s.PENSION, when, first, last, spouse)
    pay(schedule, DEATH_BENEFITS, s.ALIVE, s.ON_EXIT, start, last, part)
    stop = keep_guaranteed(schedule)
    if stop > start:
        pay(schedule, SURVIVAL_BENEFITS, s.STARTED, when, start, stop, pension)
        pay(schedule, SURVIVAL_BENEFITS, s.ALIVE, when, start, stop, together - pension)
        pay(schedule, SURVIVAL_BENEFITS, s.BOTH, when, start, stop, -together)
        pay(schedule, SURVIVAL_BENEFITS, s.LATE_WIDOW, when, start, stop, 0.0 if policy.overlap else -spouse)
        pay(schedule, DEATH_BENEFITS, s.ALIVE, s.ON_EXIT, start, stop, -part)


@bare_inline
def _commutation(policy: Any, schedule: Schedule) -> None:
    rows, start = schedule.rows, schedule.marks[s.START]
    rows[s.DUE, start] = policy.amount * rows[s.INDEX, start] * rows[s.STAY, start]
    cash = policy.commuted * policy.commutation_factor
    pay(schedule, SURVIVAL_BENEFITS, s.ALIVE, s.BEGINS, start, start + 1, cash)


@bare_inline
def _refund(policy: Any, schedule: Schedule) -> None:
    """What the instalments paid before a death have left of the sum protected."""
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    left, stop = policy.refund, 0
    while stop < last and left > 0:
        length = rows[s.DATE, stop + 1] - rows[s.DATE, stop]
        instalment = policy.amount * rows[s.INDEX, stop] * length if stop >= start else 0.0
        owed = left - instalment if policy.timing == Timing.ADVANCE else left
        rows[s.DUE, stop] = max(owed, 0.0) * rows[s.STAY, stop]
        left, stop = left - instalment, stop + 1
    if policy.widowed and policy.refund_on == RefundOn.LAST_DEATH:
        stop = _on_last_death(policy, schedule, stop)
        pay(schedule, DEATH_BENEFITS, s.WIDOW, s.ON_EXIT, 0, stop, 1.0)
    pay(schedule, DEATH_BENEFITS, s.ALIVE, s.ON_EXIT, 0, stop, 1.0)


@bare_inline
def _on_last_death(policy: Any, schedule: Schedule, stop: int) -> int:
    """Turn the refunds `DUE` where the member dies last into the mean refund on a last death in each period,
    and return where they stop. What a spouse has been paid depends on when the member died."""
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    alive, spouse, entry, due = rows[s.ALIVE], rows[s.SPOUSE], rows[s.ENTRY], rows[s.DUE]
    first, lag, paid = first_paid(policy, schedule), int(policy.timing == Timing.ARREARS), rows[s.WORK + 1]
    s.fill(paid[: first + 1], 0.0)
    for k in range(first, last):
        paid[k + 1] = paid[k] + rows[s.INDEX, k] * (rows[s.DATE, k + 1] - rows[s.DATE, k])
    for k in range(last):
        owed = 0.0
        for died in range(1, min(k, stop) + 1):
            received = policy.amount * max(paid[died - lag] - paid[start], 0.0)
            received += policy.spouse_amount * rows[s.WORTH, died] * (paid[k + 1 - lag] - paid[died - lag])
            owed += (alive[died - 1] - alive[died]) * entry[died] * max(policy.refund - received, 0.0)
        if owed == 0 and k >= stop:
            return k
        members = (alive[k] - alive[k + 1]) * (1 - entry[k + 1] * spouse[k + 1])
        spouses = rows[s.WIDOW, k] * (1 - spouse[k + 1] / spouse[k]) if spouse[k] > 0 else 0.0
        owed = owed * (spouse[k] - spouse[k + 1]) * rows[s.STAY, k] + (members * due[k] if k < stop else 0.0)
        due[k] = owed / (members + spouses) if members + spouses > 0 else 0.0
    return last


@bare
def assurance(policy: Any, rules: Rules, schedule: Schedule) -> None:
    rows, start, last = schedule.rows, schedule.marks[s.START], schedule.marks[s.LAST]
    due, index, stay = rows[s.DUE, start : last + 1], rows[s.INDEX, start:], rows[s.STAY, start:]
    for k in range(len(due)):
        due[k] = index[k] * stay[k]
    if policy.amount_schedule != NONE:
        for k in range(len(due)):
            due[k] *= in_policy_year(policy, rules.schedules[policy.amount_schedule], rows[s.DATE, start + k])
    if policy.product != Product.PURE_ENDOWMENT:
        pay(schedule, DEATH_BENEFITS, holder(policy), s.ON_EXIT, start, last, policy.amount)
    if policy.product == Product.ENDOWMENT or policy.product == Product.PURE_ENDOWMENT:
        # It matures for the last period's sum assured. With no period left, it is due at once.
        when, period = (s.ENDS, last - 1) if last > 0 else (s.BEGINS, 0)
        rows[s.DUE, period] = due[max(last - start - 1, 0)]
        pay(schedule, SURVIVAL_BENEFITS, holder(policy), when, period, period + 1, policy.amount)
