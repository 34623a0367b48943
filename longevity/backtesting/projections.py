"""The models that a hedger had at each date.

Hedges begun in different years hold different generations. Each date's fit is projected once, on all of
them, and each hedge reads its own rows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from longevity.errors import InputError, ModelError
from longevity.market.curve import Curve
from longevity.mortality.basis import Basis
from longevity.mortality.cohort import Cohort
from longevity.mortality.joint import JointModel
from longevity.mortality.model import MortalityModel
from longevity.mortality.together import project_together
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.state import Pricer
from longevity.valuation.derivatives.variance import ComingRevision, RemainingVariance

Fits = Mapping[int, Cohort | str]
"""By date: the fit that could be made then, or the reason why none could."""

_Shared = tuple[JointModel, dict[str, RemainingVariance], dict[str, dict[str, Array]]]
_KEPT_BYTES = 2e6


@dataclass(frozen=True, eq=False)
class Projections:
    """`fits` are by cohort. `ages` are all the generations that any hedge holds at any date."""

    fits: Mapping[str, Fits]
    ages: Mapping[str, range]
    _shared: dict[int, _Shared] = field(default_factory=dict, repr=False)

    def joint(self, date: int, ages: Mapping[str, range], *, catch_up: bool = False) -> JointModel:
        """The cohorts of `ages`, projected from `date`, with the correlations that their history then
        gave."""
        fits = {}
        for name in ages:
            fit = self.fits[name][date]
            if isinstance(fit, str):
                raise ModelError(f"the fit of {name} for {date} failed: {fit}")
            fits[name] = fit
        try:
            _, models, together = project_together(fits, ages, float(date), catch_up)
        except InputError as error:
            raise ModelError(f"the projection from {date} failed: {error}") from None
        return JointModel(models, together.matrix)

    def forget_before(self, date: int) -> None:
        for past in [each for each in self._shared if each < date]:
            del self._shared[past]

    def seen(self, date: int, ages: Mapping[str, range], curve: Curve) -> tuple[JointModel, Pricer]:
        """As `joint`, with a pricer, for a view of one scenario: read off the date's shared projection."""
        if date not in self._shared:
            whole = self.joint(date, self.ages)
            self._shared[date] = whole, kept_variances(whole), {name: {} for name in whole.models}
        whole, variances, today = self._shared[date]
        models = {name: _Rows(model, ages[name], today[name]) for name, model in whole.models.items()}
        known = {name: _SharedVariance(model, whole=variances[name]) for name, model in models.items()}
        return JointModel(models, whole.correlation), Pricer(models, curve, known=known)


def kept_variances(joint: JointModel) -> dict[str, RemainingVariance]:
    """A backtest's models have few generations, and it asks for the sensitivities of many of them."""
    return {name: RemainingVariance(model, kept_bytes=_KEPT_BYTES) for name, model in joint.models.items()}


class _Rows(MortalityModel):
    """Some generations of a model, on the same drivers. `today` keeps the whole model's view at time 0."""

    def __init__(self, whole: MortalityModel, ages: range, today: dict[str, Array]) -> None:
        skipped = ages.start - whole.basis.grid.ages.start
        self._whole, self._today, self.sources = whole, today, whole.sources
        self._cells = slice(skipped, skipped + len(ages)), slice(whole.basis.years - skipped)
        self.basis = Basis(replace(whole.basis.grid, ages=ages), whole.basis.force[self._cells])

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self.fill_conditional(drivers, out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        out[:] = self._of_whole(self._whole.conditional, drivers)[self._cells]

    def sensitivity(self, drivers: Array) -> Array:
        return self._of_whole(self._whole.sensitivity, drivers)[:, *self._cells]

    def _of_whole(self, method: Callable[[Array], Array], drivers: Array) -> Array:
        if drivers.shape[1:] != (0, 1):
            return method(drivers)
        if method.__name__ not in self._today:
            self._today[method.__name__] = method(drivers)
        return self._today[method.__name__]


@dataclass(frozen=True, eq=False, kw_only=True)
class _SharedVariance(RemainingVariance):
    whole: RemainingVariance

    def revision(
        self, age: int, force: Array, start: int, stop: int, *, rough: bool = False
    ) -> ComingRevision:
        return replace(self.whole, elapsed=self.elapsed).revision(age, force, start, stop, rough=rough)


def later(ages: Mapping[str, range], years: int) -> dict[str, range]:
    """The same generations, `years` on."""
    return {name: range(each.start + years, each.stop + years) for name, each in ages.items()}


def seed_at(seed: int, date: int) -> int:
    """Each date has scenarios of its own, so that their errors average out over a study."""
    return int(np.random.SeedSequence([seed, date]).generate_state(1)[0])
