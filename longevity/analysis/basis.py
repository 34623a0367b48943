"""The valuation basis: each cohort's mortality and curve, and the conventions, at one date."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat

from longevity.analysis.base_rates import reaching_before_retirement
from longevity.analysis.book_basis import BookBasis, BookKeys
from longevity.analysis.dates import decimal_year
from longevity.analysis.shown import notebook_table
from longevity.errors import InputError, did_you_mean
from longevity.keys import JobKeyError, Section, checked, naming
from longevity.market.curve import Curve
from longevity.market.economy import Market
from longevity.models.building import check_cohorts
from longevity.models.measures import NOT_REAL_WORLD
from longevity.models.spec import CohortSpec
from longevity.mortality.basis import LAST_AGE
from longevity.notes import Note, by_cohort, gathered
from longevity.readers.curve import CurveFile, CurveSource, Spread, read_curve
from longevity.readers.files import InputFiles
from longevity.valuation.indexation import Indexation
from longevity.valuation.instruments.instrument import Instrument
from longevity.valuation.instruments.options import ExpiringOption

if TYPE_CHECKING:
    import pandas as pd

Correlation = Annotated[float, Field(ge=-1, le=1)]
CurveLike = Curve | CurveFile | float


class Conventions(Section):
    """The keys of a basis beside its cohorts and curve, which a job has at its top."""

    valuation_date: date
    correlation: Correlation | dict[str, dict[str, Correlation]] | None = None
    unobserved_years: Literal["uncertain", "as_expected"] = "uncertain"
    currency: str | None = None
    market: Market | None = None
    fractional_ages: Literal["constant_force", "uniform_deaths"] = "constant_force"
    expense_inflation: float = Field(0.0, gt=-0.5, lt=0.5)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PublishedCurve(Curve):
    """A curve that was read, with what capital needs of its source, such as its volatility adjustment."""

    file: CurveFile


class _Money(Section):
    currency: str | None = None
    exchange_rate: float | None = Field(None, gt=0)


class _Spread(Section):
    spread: float | Annotated[dict[PositiveFloat, float], Field(min_length=1)]

    @property
    def by_term(self) -> float | Spread:
        given = self.spread
        return Spread(*np.transpose(sorted(given.items()))) if isinstance(given, dict) else given


class ValuationBasis:
    """Everything that a book is valued on.

    `cohorts` maps each cohort's name to its mortality: a fit, a table or a built-in basis, projected or not.
    `curve` is a `Curve`, or a flat annual rate. A cohort in another currency has its own entry in `curves`,
    `currencies` and `exchange_rates` (units of the reporting currency for one of its own).

    The other keywords are those of a job: `valuation_date` (by default the date of the projections),
    `correlation`, `unobserved_years`, `currency`, `market`, `fractional_ages` and `expense_inflation`; and,
    for what a book's rows draw on, `inflation`, `increases`, `spouses`, `ratings`, `age_factors`,
    `rate_the_force`, `schedules` and `reinsurance`.

    `spread` is added to the spot rates of `curve`: one figure, or a mapping of maturity to figure.
    `before_retirement` gives cohorts another table until they retire. Paths are read through any `files`.

    >>> import longevity as lg
    >>> lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03, valuation_date="2025-12-31")
    <ValuationBasis at 2025-12-31: M; Flat at 3.000% a year>
    """

    def __init__(
        self,
        cohorts: Mapping[str, Any],
        *,
        curve: CurveLike,
        curves: Mapping[str, CurveLike] | None = None,
        currencies: Mapping[str, str] | None = None,
        exchange_rates: Mapping[str, float] | None = None,
        spread: float | Mapping[float, float] | None = None,
        before_retirement: Mapping[str, Any] | None = None,
        files: InputFiles | None = None,
        **conventions: Any,
    ) -> None:
        tables = {key: conventions.pop(key) for key in BookKeys.model_fields if key in conventions}
        self.cohorts = specs_of(cohorts)
        dates = {name: each.date for name, each in cohorts.items() if hasattr(each, "date")}
        if dates:
            conventions.setdefault("valuation_date", next(iter(dates.values())))
        self.conventions = checked(Conventions, conventions, also=BookKeys)
        for name, day in dates.items():
            if day != self.valuation_date:
                raise InputError(
                    f'Cohort "{name}" is projected from {day}, but the basis is at {self.valuation_date}. '
                    "Project every cohort from the valuation date."
                )
        own, currencies, rates = curves or {}, currencies or {}, exchange_rates or {}
        for key, names in (("curves", own), ("currencies", currencies), ("exchange_rates", rates)):
            for name in names:
                self.require_cohort(name, key)
        self.curve = curve_on(curve, self.valuation_date)
        if spread is not None:
            self.curve = self.curve.with_spread(checked(_Spread, {"spread": spread}).by_term)
        own_files = files or InputFiles()
        self.book = BookBasis.read(
            checked(BookKeys, tables), own_files, self.valuation_date, self.require_cohort
        )
        self._read_notes = () if files else own_files.notes
        self.before_retirement = specs_of(before_retirement) if before_retirement else {}
        self._reach_back()
        self.own_curves = {name: curve_on(each, self.valuation_date) for name, each in own.items()}
        self._money = {
            name: checked(
                _Money,
                {"currency": currencies.get(name), "exchange_rate": rates.get(name)},
                place=f"cohorts.{name}",
            )
            for name in self.cohorts
        }
        self._check_currencies()
        self._check_correlation()
        check_cohorts(self.cohorts)

    def with_cohorts(self, cohorts: Mapping[str, Any], **conventions: Any) -> Self:
        """This basis with other mortality for the cohorts named, and any conventions changed."""
        changed = copy.copy(self)
        for name in cohorts:
            self.require_cohort(name, "cohorts")
        changed.cohorts = self.cohorts | (specs_of(cohorts) if cohorts else {})
        changed.conventions = checked(Conventions, self.conventions.given | conventions)
        changed._check_correlation()
        changed._reach_back()
        if cohorts:
            check_cohorts(changed.cohorts)
        return changed

    def for_pricing(self, cohorts: Iterable[str]) -> Self:
        """With these cohorts under the defaults that their models have for pricing."""
        specs = {name: self.cohorts[name] for name in cohorts}
        return self.with_cohorts(
            {
                name: replace(spec, model=model, made=None)
                for name, spec in specs.items()
                if spec.model and (model := spec.model.for_pricing()) is not spec.model
            }
        )

    def holding(self, instruments: Mapping[str, Instrument]) -> Self:
        """The basis on which `instruments` have the prices that a price job gives them."""
        return self.for_pricing(option.cohort for option in ExpiringOption.among(instruments).values())

    def require_cohort(self, name: str, place: str) -> None:
        if name not in self.cohorts:
            raise JobKeyError(f'{place}: "{name}" is not a cohort. {did_you_mean(str(name), self.cohorts)}')

    @property
    def valuation_date(self) -> date:
        return self.conventions.valuation_date

    @property
    def date(self) -> float:
        """The valuation date in decimal years."""
        return decimal_year(self.valuation_date)

    @property
    def indexation(self) -> Indexation:
        return self.book.indexation

    @property
    def catch_up(self) -> bool:
        return self.conventions.unobserved_years == "uncertain"

    @property
    def age_ranges(self) -> dict[str, range]:
        return {name: cohort.age_range(self.date) for name, cohort in self.cohorts.items()}

    @property
    def curve_files(self) -> dict[str, CurveFile]:
        return {name: self.own_curves.get(name, self.curve) for name in self.cohorts}

    @property
    def curves(self) -> dict[str, Curve]:
        return {name: file.curve for name, file in self.curve_files.items()}

    @property
    def exchange_rates(self) -> dict[str, float]:
        return {name: money.exchange_rate or 1.0 for name, money in self._money.items()}

    @property
    def currencies(self) -> dict[str, str | None]:
        return {name: money.currency or self.conventions.currency for name, money in self._money.items()}

    @property
    def notes(self) -> tuple[Note, ...]:
        said = {name: (*c.notes, *[NOT_REAL_WORLD] * bool(c.measure)) for name, c in self.cohorts.items()}
        curves = (note for file in self.curve_files.values() for note in file.curve.notes)
        earlier = by_cohort({name: spec.notes for name, spec in self.before_retirement.items()})
        return (
            *by_cohort(said),
            *gathered(curves, "curve"),
            *earlier,
            *gathered([*self._read_notes, *self.book.notes]),
        )

    @property
    def keys(self) -> dict[str, Any]:
        """The conventions, as a job would have them."""
        sections = self.conventions, self.book.keys
        return {
            k: v for each in sections for k, v in each.model_dump(mode="json", exclude_unset=True).items()
        }

    @property
    def fit_seconds(self) -> float:
        return sum(cohort.fit_seconds for cohort in self.cohorts.values())

    def scenario_seconds(self, ages: Mapping[str, range]) -> float:
        """Roughly the CPU time to simulate and value one scenario."""
        return sum(count_cells({name: ages[name]}) * self.cohorts[name].cell_seconds for name in ages)

    def summary(self) -> "pd.DataFrame":
        """Each cohort's mortality, curve and exchange rate."""
        import pandas as pd

        mortality = {n: c.model.label if c.pending else c.cohort.description for n, c in self.cohorts.items()}
        curves = {name: curve.description for name, curve in self.curves.items()}
        columns = {"mortality": mortality, "curve": curves, "exchange_rate": self.exchange_rates}
        return pd.DataFrame(columns).rename_axis("cohort")

    def __repr__(self) -> str:
        names = ", ".join(self.cohorts) if len(self.cohorts) <= 4 else f"{len(self.cohorts)} cohorts"
        return f"<ValuationBasis at {self.valuation_date}: {names}; {self.curve.curve.description}>"

    def _repr_html_(self) -> str:
        return notebook_table(f"Valuation basis at {self.valuation_date}", self.summary(), self.notes)

    def _reach_back(self) -> None:
        for name, table in self.before_retirement.items():
            self.require_cohort(name, "before_retirement")
            with naming(f"cohorts.{name}.before_retirement"):
                self.cohorts[name] = reaching_before_retirement(self.cohorts[name], table, self.date)

    def _check_currencies(self) -> None:
        reporting = self.conventions.currency
        for name, money in self._money.items():
            same = money.currency is not None and money.currency.upper() == (reporting or "").upper()
            if money.currency and not reporting:
                raise JobKeyError(
                    f'currency: cohort "{name}" names a currency, so the job must name its own.'
                )
            if same and money.exchange_rate not in (None, 1):
                raise JobKeyError(f"cohorts.{name}.exchange_rate: it must be 1 in the job's own currency.")
            if not same and (money.currency or name in self.own_curves) and money.exchange_rate is None:
                raise JobKeyError(
                    f"cohorts.{name}.exchange_rate: a cohort with its own curve or currency needs one, so "
                    "that different currencies are not added. Give the reporting currency's units for one "
                    "of its own, or 1."
                )
            if not same and money.currency and name not in self.own_curves:
                raise JobKeyError(
                    f"cohorts.{name}.curve: amounts in {money.currency} need a curve of their own."
                )

    def _check_correlation(self) -> None:
        given = self.conventions.correlation
        for first, row in given.items() if isinstance(given, dict) else ():
            for name in (first, *row):
                self.require_cohort(name, "correlation")
            for second, value in row.items():
                mirrored = given.get(second, {}).get(first, value)  # type: ignore[union-attr]
                if mirrored != value or (first == second and value != 1):
                    raise JobKeyError(
                        f"correlation.{first}.{second}: the matrix must be symmetric, with 1 on its diagonal."
                    )


def require_basis(basis: Any) -> ValuationBasis:
    if not isinstance(basis, ValuationBasis):
        raise InputError(f"The basis must be a longevity.ValuationBasis, not {type(basis).__name__}.")
    return basis


def specs_of(cohorts: Mapping[str, Any]) -> dict[str, CohortSpec]:
    """What lies behind each cohort's fit, table or projection, under the name that it has here."""
    if not isinstance(cohorts, Mapping) or not cohorts:
        raise InputError('Give the cohorts by name, such as {"NLD-M": longevity.builtin("NLD", "male")}.')
    specs = {}
    for name, each in cohorts.items():
        spec = getattr(each, "spec", each)
        if not isinstance(name, str) or not isinstance(spec, CohortSpec):
            raise InputError(
                f"Cohort {name!r} must have text for a name, and for its mortality a fit, a table or a "
                f"built-in basis, not {type(each).__name__}. To fit a model, call its `fit(data)`."
            )
        specs[name] = replace(spec, name=name, place="")
    return specs


def curve_on(curve: CurveLike, day: date) -> CurveFile:
    """A curve with what is known of its source. A flat rate passes the checks of a job's `curve.rate`."""
    if isinstance(curve, CurveFile):
        return curve
    if isinstance(curve, PublishedCurve):
        return curve.file.used_on(day)
    if isinstance(curve, Curve):
        return CurveFile(curve, curve)
    return read_curve(InputFiles(), checked(CurveSource, {"rate": curve}, place="curve"), valuation_date=day)


def count_cells(ages: Mapping[str, range]) -> int:
    """The (cohort, age, time) cells under the last age."""
    return sum(max(LAST_AGE - age, 0) for generations in ages.values() for age in generations)
