"""A policy's value split by who must be alive, and its ledger of those sums in each year."""

from typing import Any

from longevity.contracts.policies import NO_SPOUSE, Product, Timing
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import inline, step
from longevity.valuation import schedule as rows

# The columns of a ledger, whose rows are years. First, the value of that year's flows and later ones, by
# who must be alive: the first life, then or at the end of the deferral; the spouse, alone or with those.
OWN, GUARANTEED, ALONE, TOGETHER, AFTER_START = range(5)
# The value of that year's flows alone; `TIMED` weighs the first life's by how much of the year has gone.
PAYMENTS, EXPENSES, DEATHS, TIMED = range(5, 9)
# The state as the year begins.
DATE, ALIVE, STARTED, SPOUSE, STAY, DISCOUNT = range(9, 15)


@step
def fill_ledger(policy: Any, schedule: Array, filled: tuple[int, int], ledger: Array) -> int:
    """Fill a policy's ledger, and return its number of years. A period belongs to its first day's year."""
    start, last = filled
    ledger[:] = 0.0
    joint = policy.spouse != NO_SPOUSE and policy.reversion > 0
    late = 0 if policy.product == Product.ANNUITY and policy.timing == Timing.ADVANCE else 1
    years = 0
    for k in range(last):
        year = int(schedule[rows.DATE, k] + rows.ROUNDING)
        while years <= year:
            ledger[years, DATE] = schedule[rows.DATE, k]
            ledger[years, ALIVE] = schedule[rows.ALIVE, k]
            ledger[years, STARTED] = schedule[rows.ALIVE, min(k, start)]
            ledger[years, SPOUSE] = schedule[rows.SPOUSE, k] if joint else 1.0
            ledger[years, STAY] = schedule[rows.STAY, k]
            ledger[years, DISCOUNT] = schedule[rows.DISCOUNT, k]
            years += 1
        reversion = policy.reversion if joint else 0.0
        ledger[year, PAYMENTS] += _enter(ledger, year, schedule, start, k + late, rows.PAYMENT, reversion)
        if schedule[rows.EXPENSE, k] != 0:
            ledger[year, EXPENSES] += _enter(
                ledger, year, schedule, start, k, rows.EXPENSE, 1.0 if joint else 0.0
            )
        alive, after = schedule[rows.ALIVE, k], schedule[rows.ALIVE, k + 1]
        premium = schedule[rows.PREMIUM, k] * schedule[rows.DISCOUNT, k] * alive
        surrender = schedule[rows.SURRENDER, k + 1] * schedule[rows.DISCOUNT, k + 1] * after
        death = schedule[rows.DEATH, k + 1] * schedule[rows.DEATH_DISCOUNT, k + 1] * (alive - after)
        if premium != 0 or surrender != 0 or death != 0:
            ledger[year, OWN] += surrender + death - premium
            ledger[year, DEATHS] += death
            ledger[year, TIMED] += surrender * (schedule[rows.DATE, k + 1] - year) - premium * (
                schedule[rows.DATE, k] - year
            )
    ledger[years, DATE] = schedule[rows.DATE, last]
    ledger[years, ALIVE] = schedule[rows.ALIVE, last]
    for year in range(years - 2, -1, -1):
        for column in range(AFTER_START + 1):
            ledger[year, column] += ledger[year + 1, column]
    return years


@inline
def _enter(
    ledger: Array, year: int, schedule: Array, start: int, k: int, row: int, reversion: float
) -> float:
    """Enter a payment or an expense on date `k`, whose guaranteed share is in the next row; return its
    value."""
    amount, certain = schedule[row, k] * schedule[rows.DISCOUNT, k], schedule[row + 1, k]
    own, guaranteed = (
        amount * (1 - certain) * schedule[rows.ALIVE, k],
        amount * certain * schedule[rows.ALIVE, start],
    )
    ledger[year, OWN] += own
    ledger[year, GUARANTEED] += guaranteed
    ledger[year, TIMED] += own * (schedule[rows.DATE, k] - year)
    if reversion == 0:
        return own + guaranteed
    spouse = reversion * schedule[rows.SPOUSE, k]
    ledger[year, ALONE] += spouse * amount
    ledger[year, TOGETHER] -= spouse * own
    ledger[year, AFTER_START] -= spouse * guaranteed
    return own + guaranteed + spouse * (amount - own - guaranteed)


@inline
def reserve(ledger: Array, t: int) -> float:
    return (
        ledger[t, OWN]
        + ledger[t, GUARANTEED]
        + ledger[t, ALONE]
        + ledger[t, TOGETHER]
        + ledger[t, AFTER_START]
    )


@inline
def restarted(shocked: Array, base: Array, t: int) -> float:
    """The value of the flows from year `t`, had the shock begun only then."""

    def back(state: int) -> float:
        return base[t, state] / shocked[t, state] if shocked[t, state] > 0 else 0.0

    alive, started, spouse = back(ALIVE), back(STARTED), back(SPOUSE)
    with_spouse = shocked[t, ALONE] + alive * shocked[t, TOGETHER] + started * shocked[t, AFTER_START]
    return back(STAY) * (alive * shocked[t, OWN] + started * shocked[t, GUARANTEED] + spouse * with_spouse)
