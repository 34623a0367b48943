"""A book of policies, held as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Annotated, Any, get_args

import numpy as np
import pyarrow as pa

from longevity.contracts.column import Column, Unit
from longevity.numerics.arrays import Array, Integers, Mask


class Product(IntEnum):
    ANNUITY = 0
    TERM = 1
    WHOLE_LIFE = 2
    ENDOWMENT = 3
    PURE_ENDOWMENT = 4


class Timing(IntEnum):
    """When in a period a benefit is paid. `ARREARS` is also a death benefit at the end of the period."""

    ADVANCE = 0
    ARREARS = 1
    IMMEDIATE = 2


class MarriedAt(IntEnum):
    """When `proportion_married` holds. The spouse's own mortality counts only from then."""

    VALUATION = 0
    RETIREMENT = 1
    DEATH = 2


class SpouseStarts(IntEnum):
    RETIREMENT = 0
    DEATH = 1


class ReducesOn(IntEnum):
    MEMBER_DEATH = 0
    EITHER_DEATH = 1


class RefundOn(IntEnum):
    FIRST_DEATH = 0
    LAST_DEATH = 1


NO_SPOUSE = NONE = -1

LONGEST_YEARS = 150

_SIZE, _YEARS, _SHARE = (0, 1e18), (0, LONGEST_YEARS), (0, 1)
_FOR_LIFE = {"": "life, for life, lifetime, whole life, inf, infinity"}
_MULTIPLIER, _SHIFT = (0, 100), (-30, 50)


def _choice(meaning: str, among: type[IntEnum], synonyms: str = "", **others: str) -> Column:
    words = tuple(each.name.lower() for each in among)
    return Column(Unit.TEXT, meaning, 0, (0, len(words) - 1), synonyms, others, choices=words)


def _name(meaning: str, refers_to: str, synonyms: str = "") -> Column:
    return Column(Unit.TEXT, meaning, NONE, synonyms=synonyms, refers_to=refers_to)


@dataclass(frozen=True, eq=False)
class Policies:
    """One array for each column of docs/book.md, one element for each row.

    These lines are the table of columns: defaults, ranges, the reading of files and frames, and what a result
    stores all follow from them. `cohort` and `spouse_cohort` index `cohorts`, and the columns that name
    a rule or a schedule index `names`. A `term` of infinity is for life, and a `duration` of infinity is an
    ultimate life. Columns may be read-only views.
    """

    # fmt: off
    cohorts: tuple[str, ...]
    policy_id: Annotated[pa.Array, Column(
        Unit.TEXT, "the policy's own name",
        synonyms="id, policy, policy no, policy number, policy nr, policy ref, pol id, pol no, member id, "
        "policy reference, member no, member number, member ref, member reference, membership no, "
        "membership number, contract id, contract no, contract number, point id")]
    cohort: Annotated[Integers, Column(
        Unit.TEXT, "whose mortality applies", synonyms="mortality cohort, cohort name")]
    age: Annotated[Array, Column(
        Unit.YEARS, "exact age at the valuation date", within=_YEARS,
        synonyms="current age, attained age, exact age, age at valuation, valuation age, annuitant age, "
        "member age, primary age, age last birthday, age nearest birthday, age next birthday")]
    product: Annotated[Integers, Column(
        Unit.TEXT, "the kind of benefit", within=(0, len(Product) - 1),
        synonyms="product type, type, benefit type")]
    amount: Annotated[Array, Column(
        Unit.MONEY, "yearly annuity or sum assured", within=_SIZE,
        synonyms="sum assured, sum insured, sa, face amount, face value, benefit, benefit amount, "
        "annual amount, member pension, pension in payment, annual benefit, pension, annual pension, "
        "pension amount, annuity, annual annuity, annuity amount, annual income")]
    timing: Annotated[Integers, Column(
        Unit.TEXT, "when in a period it is paid", within=(0, len(Timing) - 1), synonyms="payment timing")]
    count: Annotated[Array, Column(
        Unit.NUMBER, "number of such policies", 1.0, _SIZE,
        "policy count, number of policies, no of policies, policies, lives, pols if init")]
    term: Annotated[Array, Column(
        Unit.YEARS, "remaining payment or cover", np.inf, words=_FOR_LIFE,
        synonyms="remaining term, term remaining, outstanding term, unexpired term, term years, term months")]
    deferral: Annotated[Array, Column(
        Unit.YEARS, "time until payment or cover starts", 0.0, _YEARS,
        "deferment, deferred period, deferral period, deferment period, deferral years, remaining deferral, "
        "years to retirement")]
    guarantee: Annotated[Array, Column(
        Unit.YEARS, "remaining payment that is certain", 0.0, _YEARS,
        "guarantee period, guaranteed period, guarantee years, guarantee months, certain months, "
        "remaining guarantee, guarantee remaining, outstanding guarantee, remaining guarantee period")]
    frequency: Annotated[Integers, Column(
        Unit.YEARLY, "periods in a year", 1, (1, 365), "freq, payment frequency, payments per year",
        {"1": "annual, annually, yearly, a, y", "2": "half yearly, semi annual, semi annually, h",
         "4": "quarterly, q", "12": "monthly, m", "13": "four weekly", "26": "fortnightly", "52": "weekly",
         "365": "daily"})]
    escalation: Annotated[Array, Column(
        Unit.RATE, "yearly increase of the amount", 0.0, (-0.99, 1),
        "escalation rate, esc, esc rate, indexation, indexation rate, pension increase, "
        "pension increase rate, cola, cola rate", {"0": "level, nil"}, largest_fraction=0.2)]
    premium: Annotated[Array, Column(
        Unit.MONEY, "yearly premium", 0.0, _SIZE, "annual premium, yearly premium")]
    expense: Annotated[Array, Column(
        Unit.MONEY, "yearly expense", 0.0, _SIZE, "expenses, annual expense, annual expenses")]
    lapse: Annotated[Array, Column(Unit.RATE, "yearly lapse rate", 0.0, _SHARE, "lapse rate, lapses")]
    surrender_value: Annotated[Array, Column(
        Unit.MONEY, "paid on a lapse", 0.0, _SIZE, "cash value, cash surrender value")]
    spouse_cohort: Annotated[Integers, Column(
        Unit.TEXT, "whose mortality applies to the spouse", NO_SPOUSE,
        synonyms="partner cohort, dependant cohort")]
    spouse_age: Annotated[Array, Column(
        Unit.YEARS, "the spouse's exact age", 0.0, _YEARS,
        "partner age, dependant age, dependent age, joint age, second life age")]
    reversion: Annotated[Array, Column(
        Unit.RATE, "the share that continues to the spouse", 0.0, _SHARE,
        "reversion rate, spouse pct, spouse fraction, spouse proportion, dependant pct, survivor pct, "
        "spouse pension pct, dependant pension pct, partner pension pct",
        {"50%": "1/2", "33333333333333333e-15%": "1/3", "66666666666666667e-15%": "2/3"})]
    duration: Annotated[Array, Column(
        Unit.YEARS, "time since selection", np.inf, words={"": "ultimate, inf"},
        synonyms="years since selection, duration years, duration months, duration mth, years in force")]
    unit_linked: Annotated[Mask, Column(
        Unit.FLAG, "whether the amount is a value of units", False, synonyms="is unit linked")]
    guaranteed_minimum: Annotated[Array, Column(
        Unit.MONEY, "the least that units pay", 0.0, _SIZE, "minimum guarantee")]
    revisable: Annotated[Mask, Column(
        Unit.FLAG, "whether the revision stress applies", False, synonyms="is revisable")]

    increase_rule: Annotated[Integers, _name(
        "the rule of increases in payment", "increases", "increase basis, pension increase rule")]
    revaluation_rule: Annotated[Integers, _name(
        "the rule of revaluation in deferment", "increases", "revaluation basis, reval rule")]
    years_since_leaving: Annotated[Array, Column(Unit.YEARS, "time since revaluation began", 0.0, _YEARS)]
    pension_at_leaving: Annotated[Array, Column(
        Unit.MONEY, "the pension before revaluation", 0.0, _SIZE, "pension at exit, pension at dol")]

    life_id: Annotated[Integers, Column(
        Unit.TEXT, "shared by the tranches of one life", NONE, synonyms="life ref")]
    end_age: Annotated[Array, Column(
        Unit.YEARS, "the age at which payment ends", np.inf, words=_FOR_LIFE,
        synonyms="cease age, ceasing age, cessation age")]
    commuted: Annotated[Array, Column(
        Unit.RATE, "the share taken as cash at retirement", 0.0, _SHARE,
        "commuted pct, commutation pct, proportion commuted", {"0": "no, n, false"})]
    commutation_factor: Annotated[Array, Column(Unit.NUMBER, "cash for a pension of 1", 0.0, (0, 100))]
    retires_in: Annotated[Array, Column(Unit.YEARS, "time left on the table before retirement", np.inf)]

    spouse_amount: Annotated[Array, Column(
        Unit.MONEY, "the spouse's yearly pension", 0.0, _SIZE,
        "spouse pension, spouse pension amount, partner pension, dependant pension, contingent pension")]
    proportion_married: Annotated[Array, Column(
        Unit.RATE, "the chance of having a spouse", 1.0, _SHARE,
        "married pct, pct married, prop married, married proportion, partner frequency",
        {"1": "yes, y, true, married", "0": "no, n, false, single"})]
    married_at: Annotated[Integers, _choice("when the proportion married holds", MarriedAt)]
    years_retired: Annotated[Array, Column(Unit.YEARS, "time since retirement", 0.0, _YEARS)]
    spouse_starts: Annotated[Integers, _choice("when a deferred member's spouse is paid", SpouseStarts)]
    overlap: Annotated[Mask, Column(
        Unit.FLAG, "whether a spouse is paid during the guarantee", False, synonyms="with overlap")]
    reduces_on: Annotated[Integers, _choice(
        "whose death reduces the annuity", ReducesOn, "reduction trigger",
        member_death="member, primary, annuitant", either_death="either, first death")]

    refund: Annotated[Array, Column(Unit.MONEY, "paid on death, less later instalments", 0.0, _SIZE)]
    refund_on: Annotated[Integers, _choice(
        "whose death brings the refund", RefundOn, "vp basis, value protection basis",
        last_death="last survivor, second death")]
    final_proportion: Annotated[Mask, Column(
        Unit.FLAG, "whether death brings a part-instalment", False, synonyms="with proportion")]

    mortality_multiplier: Annotated[Array, Column(
        Unit.NUMBER, "multiplies q", 1.0, _MULTIPLIER, "rating multiplier, rating factor, mortality factor")]
    age_shift: Annotated[Array, Column(
        Unit.YEARS, "added to the age in the table", 0.0, _SHIFT, "age rating")]
    mortality_addition: Annotated[Array, Column(Unit.RATE, "added to q", 0.0, _SHARE)]
    age_factors: Annotated[Integers, _name("factors on q by age", "age_factors")]
    spouse_mortality_multiplier: Annotated[Array, Column(
        Unit.NUMBER, "multiplies the spouse's q", 1.0, _MULTIPLIER,
        "spouse multiplier, spouse rating multiplier, dependant rating multiplier")]
    spouse_age_shift: Annotated[Array, Column(
        Unit.YEARS, "added to the spouse's age in the table", 0.0, _SHIFT, "spouse age rating")]
    spouse_mortality_addition: Annotated[Array, Column(Unit.RATE, "added to the spouse's q", 0.0, _SHARE)]
    spouse_age_factors: Annotated[Integers, _name("factors on the spouse's q by age", "age_factors")]

    lapse_schedule: Annotated[Integers, _name("lapse rates by policy year", "schedules")]
    commission_schedule: Annotated[Integers, _name("shares of the premium by policy year", "schedules")]
    clawback_schedule: Annotated[Integers, _name("shares of commission repaid on a lapse", "schedules")]
    amount_schedule: Annotated[Integers, _name("factors on the sum assured by policy year", "schedules")]
    premium_term: Annotated[Array, Column(
        Unit.YEARS, "remaining premiums", np.inf, words=_FOR_LIFE,
        synonyms="remaining premium term, outstanding premium term, premium paying term")]
    ceded_premium: Annotated[Array, Column(Unit.RATE, "the share passed to reinsurers", 0.0, _SHARE)]
    acquisition_expense: Annotated[Array, Column(
        Unit.MONEY, "expense at issue", 0.0, _SIZE, "initial expense, acquisition cost")]
    initial_commission: Annotated[Array, Column(Unit.MONEY, "commission at issue", 0.0, _SIZE)]
    first_death: Annotated[Mask, Column(
        Unit.FLAG, "whether cover is on the first of two deaths", False, synonyms="joint life first death")]
    starts_in: Annotated[Array, Column(Unit.YEARS, "time until a future policy is issued", 0.0, (0, 50))]

    names: tuple[str, ...] = ()
    # fmt: on

    @classmethod
    def of(
        cls,
        cohorts: Sequence[str],
        *,
        age: Any,
        policy_id: Any = None,
        names: Sequence[str] = (),
        **columns: Any,
    ) -> "Policies":
        """Build a book from arrays or single values, unchecked. It defaults to unit annuities of the first
        cohort. A column of one value takes no memory.

        >>> len(Policies.of(["NLD-M"], age=[65, 70.5], frequency=12))
        2
        """
        age = np.atleast_1d(np.asarray(age, dtype=float))
        given = {"cohort": 0, "product": Product.ANNUITY, "amount": 1.0, **DEFAULTS, **columns}
        annuity = np.asarray(given["product"]) == Product.ANNUITY
        given.setdefault("timing", np.where(annuity, Timing.ADVANCE, Timing.ARREARS))
        arrays = {name: np.broadcast_to(np.asarray(v, _DTYPES[name]), age.shape) for name, v in given.items()}
        ids = pa.array(np.arange(1, len(age) + 1) if policy_id is None else policy_id).cast(pa.large_string())
        return cls(cohorts=tuple(cohorts), names=tuple(names), policy_id=ids, age=age, **arrays)

    def __len__(self) -> int:
        return len(self.age)

    def take(self, rows: Integers | Mask, *, ids: bool = True) -> "Policies":
        """The given rows. Leaving out their `ids` makes them quicker to send to a worker."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        taken: dict[str, Any] = {
            name: np.broadcast_to(column[:1], rows.shape) if column.strides == (0,) else column[rows]
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return replace(self, policy_id=self.policy_id.take(rows) if ids else pa.nulls(len(rows)), **taken)

    def describe(self, row: int) -> dict[str, Any]:
        """One row in the words of a book file, without the columns that are at their defaults."""
        values = {name: c[row].item() for name, c in vars(self).items() if isinstance(c, np.ndarray)}
        given = {name: value for name, value in values.items() if value != DEFAULTS.get(name)}
        given |= {name: self.cohorts[given[name]] for name in ("cohort", "spouse_cohort") if name in given}
        for name in list(given):
            if words := self.names if COLUMNS[name].refers_to else COLUMNS[name].choices:
                given[name] = words[given[name]]
        return given | {
            "product": Product(values["product"]).name.lower(),
            "timing": Timing(values["timing"]).name.lower(),
        }


_HELD = {f.name: get_args(f.type) for f in fields(Policies) if f.name not in ("cohorts", "names")}
_KINDS: dict[Any, type] = {Array: float, Integers: np.int64, Mask: bool}
_DTYPES = {name: _KINDS.get(kind) for name, (kind, _) in _HELD.items()}

COLUMNS: dict[str, Column] = {name: column for name, (_, column) in _HELD.items()}
DEFAULTS = {name: column.default for name, column in COLUMNS.items() if column.default is not None}

# fmt: off
STAND_INS = {
    "birth_date": Column(
        Unit.DATE, "gives the age",
        synonyms="dob, date of birth, birthday, born, birth dt, member dob, member date of birth, "
        "annuitant dob"),
    "spouse_birth_date": Column(
        Unit.DATE, "gives the spouse's age",
        synonyms="spouse dob, spouse date of birth, partner dob, partner date of birth, dependant dob, "
        "dependant date of birth"),
    "retirement_age": Column(
        Unit.YEARS, "gives the deferral", within=(0, 120),
        synonyms="normal retirement age, nra, ret age, age at retirement, pension age, normal pension age, "
        "npa, vesting age, pension start age, annuity start age"),
    "retirement_date": Column(
        Unit.DATE, "gives the deferral",
        synonyms="normal retirement date, nrd, ret date, date of retirement, pension date, vesting date, "
        "normal pension date, pension start date, annuity start date, payment start date"),
    "start_date": Column(
        Unit.DATE, "gives the duration",
        synonyms="commencement date, date of commencement, commencement, issue date, date of issue, "
        "entry date, date of entry, inception date, inception, policy start date, purchase date, start"),
    "entry_age": Column(
        Unit.YEARS, "age when the policy started", within=_YEARS,
        synonyms="age at entry, issue age, age at issue, age at commencement, age at inception"),
    "policy_term": Column(
        Unit.YEARS, "term when the policy started", words=_FOR_LIFE,
        synonyms="original term, initial term, term at entry, term at issue, term at outset"),
    "original_guarantee": Column(
        Unit.YEARS, "guarantee when payment started", within=_YEARS,
        synonyms="initial guarantee, guarantee at entry, guarantee at issue, original guarantee period"),
    "original_deferral": Column(
        Unit.YEARS, "deferral when the policy started", within=_YEARS,
        synonyms="initial deferral, deferral at entry, deferral at issue"),
    "original_premium_term": Column(
        Unit.YEARS, "premium term when the policy started", words=_FOR_LIFE,
        synonyms="premium term at entry, premium term at issue"),
    "leaving_date": Column(
        Unit.DATE, "when revaluation began", synonyms="date of leaving, date left, dol, leave date"),
    "purchase_price": Column(
        Unit.MONEY, "gives the refund", within=_SIZE, synonyms="purchase amount"),
    "protected_share": Column(
        Unit.RATE, "the share of the price that is refunded", within=_SHARE,
        synonyms="vp pct, value protection pct"),
    "paid_to_date": Column(
        Unit.MONEY, "instalments already paid", within=_SIZE, synonyms="payments to date, paid so far"),
    "annuity_form": Column(Unit.TEXT, "gives the refund or the certain payments"),
    "as_at": Column(
        Unit.DATE, "when the ages and remaining years were true",
        synonyms="as at date, as of, as of date, valuation date, val date, data date, extract date, "
        "extraction date, reporting date, report date, snapshot date, census date, age as at, age date, "
        "stichtag, peildatum"),
    "joint": Column(
        Unit.FLAG, "whether the reversion applies", synonyms="joint life, has spouse, dependant present"),
    "currency": Column(Unit.TEXT, "the currency of the amounts", synonyms="ccy, currency code"),
}
"""The columns of a file that a book does not hold, and that give or qualify those which it does."""
# fmt: on
