"""Pricing measures, each one class: given, or calibrated to quotes or a table. Any module here is found."""

from dataclasses import dataclass, replace
from typing import ClassVar, cast

from longevity.errors import InputError
from longevity.keys import Typed
from longevity.market.curve import Curve
from longevity.mortality.basis import BestEstimate
from longevity.mortality.cohort import Cohort
from longevity.mortality.measures.measure import Measure
from longevity.readers.files import InputFiles
from longevity.valuation.derivatives.calibration import calibrate
from longevity.valuation.instruments.instrument import IndexInstrument
from longevity.valuation.instruments.named import Held

NOT_REAL_WORLD = (
    "It is under a pricing measure, so its values include a risk premium and its scenarios are not "
    "real-world ones. Leave `measure` out for a best estimate or for capital."
)

Found = tuple[Measure, dict[str, float], tuple[str, ...]]
"""A calibrated measure, with figures and notes on its calibration."""


class PricingMeasure(Measure, Typed):
    """A cohort's `measure`: see docs/pricing.md. With `quotes`, the premiums left out are calibrated."""

    premiums: ClassVar[tuple[str, ...]] = ()

    quotes: tuple[Held, ...] = ()

    @property
    def unknown(self) -> list[str]:
        return [key for key in self.premiums if key not in self.model_fields_set]

    @property
    def is_given(self) -> bool:
        return not self.premiums or len(self.unknown) < len(self.premiums)

    def check(self) -> None:
        if not self.quotes:
            if not self.is_given:
                raise ValueError(f'give {" or ".join(self.premiums)}, or "quotes" to calibrate to')
            return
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

    def read(self, files: InputFiles, place: str) -> BestEstimate | None:
        """Any table that it is calibrated to."""
        return None

    def calibrated(
        self, cohort: Cohort, table: BestEstimate | None, name: str, date: float, curve: Curve, catch_up: bool
    ) -> Found:
        if not self.quotes:
            return self, {}, ()
        quotes = [cast(IndexInstrument, quote.replaced(cohort=name)) for quote in self.quotes]
        found = calibrate(cohort, self, self.unknown, quotes, date=date, curve=curve, catch_up=catch_up)
        worst, notes = int(abs(found.misses).argmax()), found.notes
        if abs(found.misses[worst]) > 1e-6:
            notes += (
                f"The pricing measure is a least-squares fit to {len(quotes)} quotes. It misses quote "
                f"{worst + 1} most, by {found.misses[worst]:+.3%}.",
            )
        return found.measure, {"worst_miss": round(float(found.misses[worst]), 8) + 0.0}, notes


@dataclass(frozen=True, eq=False)
class MeasureInput:
    """A cohort's measure, with its table read."""

    given: PricingMeasure
    table: BestEstimate | None = None

    def applied(self, cohort: Cohort, name: str, date: float, curve: Curve, catch_up: bool) -> Cohort:
        """The cohort under the measure, calibrated at `date` on `curve`.

        Its `statistics` gain the measure's, each named "measure_...".
        """
        try:
            measure, figures, notes = self.given.calibrated(cohort, self.table, name, date, curve, catch_up)
            changed = measure.applied(cohort, *notes)
            figures = measure.figures(cohort.dynamics) | figures
        except InputError as error:
            raise type(error)(f'Cohort "{name}", measure: {error}') from None
        statistics = {f"measure_{key}": value for key, value in figures.items()}
        return replace(changed, statistics=cohort.statistics | statistics)


def read_measure(given: PricingMeasure, files: InputFiles, *, place: str = "") -> MeasureInput:
    return MeasureInput(given, given.read(files, place))
