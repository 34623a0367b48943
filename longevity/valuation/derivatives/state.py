"""All that is known at one date about the forces and discount factors that instruments depend on."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from longevity.errors import InputError, did_you_mean
from longevity.market.curve import HORIZON, Curve
from longevity.market.short_rate import ShortRate
from longevity.mortality.basis import CERTAIN_DEATH
from longevity.mortality.model import MortalityModel
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.variance import RemainingVariance

FULL_ACCURACY = 5
"""The `nodes` at which an option on several payments is right to eight digits."""

BookFlows = Callable[[Mapping[str, Array]], Array]
"""From each cohort's forces to the book's cash flows in each year, discounted, as [year, scenario]."""


def indexed_name(cohort: str) -> str:
    """The name, among a pricer's models, of the force that a mortality-indexed contract pays."""
    return f"{cohort}, without its intensity premium"


@dataclass(frozen=True, eq=False)
class MarketState:
    """The view `date` years after inception. A stress is this with other `forces` or `discount`.

    `forces` are each cohort's, as [age, time, scenario] from inception: realised before `date`, forward
    after it. `discount` is the expected factor from each whole year back to inception, as
    [time, scenario or 1]. `earlier` gives the view at a past date, at which an option expired.
    `nodes` above 1 prices an option on several Gaussian payments in full, one scenario at a time.
    `rates`, if given, add their volatility to an option on a bond or swap.
    """

    date: int
    forces: Mapping[str, Array]
    discount: Array
    variances: Mapping[str, RemainingVariance]
    book: BookFlows | None = None
    earlier: Callable[[int], "MarketState"] | None = None
    nodes: int = 1
    rates: ShortRate | None = None

    def force(self, cohort: str, age: int, years: int) -> Array:
        """One generation's forces in the first `years` years, as [year, scenario]."""
        if cohort not in self.variances:
            raise InputError(
                f'its cohort "{cohort}" is not in the job. {did_you_mean(cohort, self.variances)}'
            )
        force = self.forces[cohort][self.variances[cohort].row(age), :years]
        if len(force) == years:
            return force
        return np.pad(force, ((0, years - len(force)), (0, 0)), constant_values=CERTAIN_DEATH)

    def at(self, date: int) -> "MarketState":
        if date == self.date:
            return self
        if self.earlier is None:
            raise ValueError(f"An option expired at year {date}: the outlook needs `earlier` to settle it.")
        return self.earlier(date)

    def discounted(self, discount: Array) -> "MarketState":
        """With other discount factors, for the book too."""
        ratio = discount / self.discount
        return replace(self, discount=discount, book=self.book and partial(_rescaled, self.book, ratio))


def _rescaled(book: BookFlows, ratio: Array, forces: Mapping[str, Array]) -> Array:
    flows = book(forces)
    return flows * ratio[1 : len(flows) + 1]


@dataclass(frozen=True, eq=False)
class Pricer:
    """The models and curve on which instruments are marked. Build one for a job: it keeps its sensitivities.

    `book` is needed by bespoke swaps only. `known` are the models' `variances`, where pricers share them.
    """

    models: Mapping[str, MortalityModel]
    curve: Curve
    book: BookFlows | None = None
    rates: ShortRate | None = None
    known: Mapping[str, RemainingVariance] | None = None

    @cached_property
    def variances(self) -> Mapping[str, RemainingVariance]:
        return self.known or {name: RemainingVariance(model) for name, model in self.models.items()}

    @cached_property
    def today(self) -> MarketState:
        """The view at time 0: one scenario."""
        return self.outlook({name: np.zeros((m.driver_count, 0, 1)) for name, m in self.models.items()}, 0)

    def outlook(
        self, drivers: Mapping[str, Array], date: int = HORIZON, *, forces: Mapping[str, Array] | None = None
    ) -> MarketState:
        """The view at `date` in each scenario of `drivers`; by default, once every path has run its course.

        Pass `forces` where `model.conditional(drivers[:, :date])` is already to hand.
        """
        return MarketState(
            date,
            LazyForces(self.models, partial(self._forces, drivers, date)) if forces is None else forces,
            self.curve.discount(np.arange(HORIZON + 1))[:, None],
            self.variances,
            self.book,
            earlier=partial(self.outlook, drivers),
            rates=self.rates,
        )

    def _forces(self, drivers: Mapping[str, Array], date: int, name: str) -> Array:
        model, known = self.models[name], drivers[name][:, :date]
        return model.paths(known) if known.shape[1] >= model.basis.years else model.conditional(known)

    def seasoned(
        self, outlook: MarketState, realised: Mapping[str, Array], past_discount: Array
    ) -> MarketState:
        """`outlook`, one of this pricer's, as seen by instruments that began before the models' time 0.

        `realised` is each cohort's forces since inception, as [age, year], with the rows of its model.
        `past_discount` is the factor back to inception from each of those years' starts and from time 0.
        A bespoke swap needs the result's `book` replaced by one that also starts at inception.
        """
        elapsed = len(past_discount) - 1
        forces = {}
        for name, past in realised.items():
            ahead = outlook.forces[name]
            behind = np.broadcast_to(past[:, :, None], (*past.shape, ahead.shape[2]))
            forces[name] = np.concatenate([behind, ahead], axis=1)
        before = np.broadcast_to(past_discount[:-1, None], (elapsed, outlook.discount.shape[1]))
        return replace(
            outlook,
            date=outlook.date + elapsed,
            forces=forces,
            discount=np.concatenate([before, past_discount[-1] * outlook.discount]),
            variances={name: replace(self.variances[name], elapsed=elapsed) for name in realised},
            book=None,
            earlier=lambda date: self.seasoned(_past(outlook, date - elapsed), realised, past_discount),
        )


def _past(outlook: MarketState, date: int) -> MarketState:
    if date < 0:
        raise InputError("it expired before the valuation date. Leave it out.")
    return outlook.at(date)


class LazyForces(Mapping[str, Array]):
    """Each cohort's forces, worked out when first asked for."""

    def __init__(self, cohorts: Collection[str], work_out: Callable[[str], Array]) -> None:
        self._cohorts, self._work_out = cohorts, work_out
        self._found: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._found:
            self._found[name] = self._work_out(name)
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cohorts)

    def __len__(self) -> int:
        return len(self._cohorts)
