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


NO_SPOUSE = -1

LONGEST_YEARS = 150

_SIZE, _YEARS, _SHARE = (0, 1e18), (0, LONGEST_YEARS), (0, 1)
_FOR_LIFE = {"": "life, for life, lifetime, whole life, inf, infinity"}


@dataclass(frozen=True, eq=False)
class Policies:
    """One array for each column of docs/book.md, one element for each row.

    These lines are the table of columns: defaults, ranges, the reading of files and frames, and what a result
    stores all follow from them. `cohort` and `spouse_cohort` index `cohorts`. A `term` of infinity is for
    life, and a `duration` of infinity is an ultimate life. Columns may be read-only views.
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
    # fmt: on

    @classmethod
    def of(cls, cohorts: Sequence[str], *, age: Any, policy_id: Any = None, **columns: Any) -> "Policies":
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
        return cls(cohorts=tuple(cohorts), policy_id=ids, age=age, **arrays)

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
        return given | {
            "product": Product(values["product"]).name.lower(),
            "timing": Timing(values["timing"]).name.lower(),
        }


_HELD = {f.name: get_args(f.type) for f in fields(Policies) if f.name != "cohorts"}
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
