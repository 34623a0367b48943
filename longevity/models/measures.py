"""A cohort's `measure` key: a pricing measure that is given, or calibrated to quotes or to a table."""

import importlib
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, Self, cast

from pydantic import Field, model_validator

from longevity.errors import InputError
from longevity.keys import Section
from longevity.market.curve import Curve
from longevity.mortality.basis import BestEstimate
from longevity.mortality.cohort import Cohort
from longevity.mortality.tables import PeriodRates
from longevity.readers.files import InputFiles
from longevity.readers.mortality_table import TableSource, read_table
from longevity.valuation.instruments.instrument import IndexInstrument
from longevity.valuation.instruments.named import (
    Held,
)

if TYPE_CHECKING:
    from longevity.mortality.measures.measure import Measure


class _Type(NamedTuple):
    """Where a measure's class is; the keys that quotes can set; those always needed; and the rest."""

    module: str
    name: str
    premiums: tuple[str, ...] = ()
    needed: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_TYPES = {
    "esscher": _Type("survival", "Esscher", ("theta",), optional=("horizon",)),
    "wang": _Type("survival", "Wang", ("price_of_risk",)),
    "affine_retaining": _Type("drift", "AffineRetaining", ("phi",), ("per",)),
    "two_factor": _Type("drift", "TwoFactorPremium", ("zeta",)),
    "lee_carter": _Type(
        "lee_carter", "LeeCarterChange", ("eta", "level"), optional=("loading_factor", "annuity_table")
    ),
    "unknown_drift": _Type("unknown_drift", "UnknownDrift", needed=("improvement", "deviation")),
}

NOT_REAL_WORLD = (
    "It is under a pricing measure, so its values include a risk premium and its scenarios are not "
    "real-world ones. Leave `measure` out for a best estimate or for capital."
)

_POOR_MATCH = 0.1  # in the log of a force


class AnnuityTable(TableSource):
    """`age_shifts` maps a first year of birth to the years added to the age of those born from then on."""

    age_shifts: dict[int, int] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_shifts(self) -> Self:
        if not self.table:
            raise ValueError('it needs "table", the file of the annuity table')
        if self.age_shifts and self.improvement:
            raise ValueError("age_shifts stand in for improvement: give one or the other")
        return self


class MeasureSection(Section):
    """See docs/pricing.md. With `quotes`, the premiums that are left out are calibrated."""

    type: Literal["esscher", "wang", "affine_retaining", "two_factor", "lee_carter", "unknown_drift"]
    theta: float | None = None
    horizon: int | None = Field(None, ge=1)
    price_of_risk: float | None = Field(None, ge=-5, le=5)
    phi: float | None = None
    per: Literal["variance", "volatility"] | None = None
    zeta: float | None = None
    eta: float | None = None
    level: float | None = None
    loading_factor: float | None = Field(None, gt=0)
    annuity_table: AnnuityTable | None = None
    improvement: float | None = Field(None, gt=-0.2, lt=0.2)
    deviation: float | None = Field(None, gt=0, lt=1)
    quotes: tuple[Held, ...] = ()

    @property
    def unknown(self) -> list[str]:
        return [key for key in _TYPES[self.type].premiums if getattr(self, key) is None]

    @model_validator(mode="after")
    def _check(self) -> Self:
        keys = _TYPES[self.type]
        allowed = (*keys.premiums, *keys.needed, *keys.optional, *(["quotes"] if keys.premiums else []))
        for key in sorted(self.model_fields_set - {"type", *allowed}):
            raise ValueError(f'"{key}" is no key of type "{self.type}", which takes: {", ".join(allowed)}')
        for key in keys.needed:
            if getattr(self, key) is None:
                choices = ' "variance" or "volatility": the two differ by the factor sigma' * (key == "per")
                raise ValueError(f'type "{self.type}" needs "{key}"{"," * bool(choices)}{choices}')
        given = [key for key in keys.premiums if key not in self.unknown]
        if self.annuity_table and (given or self.quotes):
            raise ValueError("annuity_table sets eta and level: leave out those and the quotes")
        if keys.premiums and not (given or self.quotes or self.annuity_table or self.loading_factor):
            raise ValueError(f'give {" or ".join(keys.premiums)}, or "quotes" to calibrate to')
        if self.quotes:
            self._check_quotes()
        return self

    def _check_quotes(self) -> None:
        if not self.unknown:
            raise ValueError("the quotes have nothing to set: leave out the premium, or the quotes")
        if len(self.quotes) < len(self.unknown):
            raise ValueError("eta and level need two quotes: add one, or fix one of them, as by level = 0")
        for number, quote in enumerate(self.quotes, 1):
            if not isinstance(quote, IndexInstrument) or quote.model_fields_set & {"cohort", "notional"}:
                raise ValueError(f"quote {number} must be on this cohort's index, with no cohort or notional")
            terms = {"strike", "premium"} if quote.is_forward else {"price", "premium", "spread"}
            if not quote.model_fields_set & terms:
                raise ValueError(f"quote {number} quotes nothing: give its {' or '.join(sorted(terms))}")

    def measure(self) -> "Measure":
        """With any premium that is left out at 0."""
        keys = _TYPES[self.type]
        module = importlib.import_module(f"longevity.mortality.measures.{keys.module}")
        given = self.model_dump(exclude={"type", "quotes", "annuity_table"}, exclude_none=True)
        return getattr(module, keys.name)(**given)


@dataclass(frozen=True, eq=False)
class MeasureInput:
    """A cohort's measure, with its table read."""

    section: MeasureSection
    table: BestEstimate | None = None

    def applied(self, cohort: Cohort, name: str, date: float, curve: Curve, catch_up: bool) -> Cohort:
        """The cohort under the measure, calibrated at `date` on `curve`.

        Its `statistics` gain the measure's, each named "measure_...".
        """
        try:
            if self.table is not None:
                measure, figures, notes = self._from_table(cohort, self.table, date)
            elif self.section.quotes:
                measure, figures, notes = self._from_quotes(cohort, name, date, curve, catch_up)
            else:
                measure, figures, notes = self.section.measure(), {}, ()
            changed = measure.applied(cohort, *notes)
            figures = measure.figures(cohort.dynamics) | figures
        except InputError as error:
            raise type(error)(f'Cohort "{name}", measure: {error}') from None
        statistics = {f"measure_{key}": value for key, value in figures.items()}
        return replace(changed, statistics=cohort.statistics | statistics)

    def _from_quotes(
        self, cohort: Cohort, name: str, date: float, curve: Curve, catch_up: bool
    ) -> tuple["Measure", dict[str, float], tuple[str, ...]]:
        from longevity.valuation.derivatives.calibration import calibrate

        section = self.section
        quotes = [cast(IndexInstrument, quote.replaced(cohort=name)) for quote in section.quotes]
        found = calibrate(
            cohort,
            section.measure(),
            section.unknown,
            quotes,
            date=date,
            curve=curve,
            catch_up=catch_up,
        )
        worst, notes = int(abs(found.misses).argmax()), found.notes
        if abs(found.misses[worst]) > 1e-6:
            notes += (
                f"The pricing measure is a least-squares fit to {len(quotes)} quotes. It misses quote "
                f"{worst + 1} most, by {found.misses[worst]:+.3%}.",
            )
        return found.measure, {"worst_miss": round(float(found.misses[worst]), 8) + 0.0}, notes

    def _from_table(
        self, cohort: Cohort, table: BestEstimate, date: float
    ) -> tuple["Measure", dict[str, float], tuple[str, ...]]:
        from longevity.mortality.measures.annuity_table import match_table

        assert self.section.annuity_table is not None
        shifts, factor = self.section.annuity_table.age_shifts, self.section.loading_factor
        match = match_table(cohort, table, date=date, age_shifts=shifts, loading_factor=factor)
        figures = {
            "table_drift": float(match.walk.drift[0]),
            "table_variance": float(match.walk.covariance[0, 0]),
            "table_error": match.error,
        }
        poor = f"The pricing measure misses the annuity table's forces by {match.error:.0%} in the mean."
        calm = (
            f"Matching the annuity table leaves mortality {match.measure.loading_factor:.0%} of its "
            "volatility, so options are nearly worthless. Set loading_factor = 1 to keep the population's."
        )
        said = {poor: match.error > _POOR_MATCH, calm: factor is None and match.measure.loading_factor < 0.5}
        return match.measure, figures, tuple(note for note, applies in said.items() if applies)


def read_measure(section: MeasureSection, files: InputFiles, *, place: str = "") -> MeasureInput:
    table = read_table(files, section.annuity_table) if section.annuity_table else None
    if section.annuity_table and section.annuity_table.age_shifts and not isinstance(table, PeriodRates):
        raise InputError(f"{place}measure: a table by birth year takes no age_shifts. Leave them out.")
    return MeasureInput(section, table)
