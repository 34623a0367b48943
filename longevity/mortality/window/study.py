"""Learning the length of the fitting window from forecasts that can already be scored (Li, section 2.4)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.window.choice import Prior, WindowChoice, prior_over
from longevity.mortality.window.diagnostics import CONVERGED_BELOW
from longevity.mortality.window.fit import Window, WindowFit
from longevity.mortality.window.observations import WindowData
from longevity.numerics.arrays import Array, Integers

SHORTEST = 10
LONGEST = 50
UPDATES = 20
HORIZONS = (1, 5, 10)


@dataclass(frozen=True)
class Study:
    """Windows of the `lengths` are scored at each of the `horizons` on the `updating_years`.

    A length counts years with data, so a window reaches back over excluded years.
    """

    lengths: tuple[int, ...]
    horizons: tuple[int, ...]
    updating_years: tuple[int, ...]

    @property
    def end(self) -> int:
        return self.updating_years[-1]

    def weighting_horizon(self, asked: int | None) -> int:
        """The horizon whose posterior weights the forecast: by default the longest, as suits a valuation."""
        if asked is not None and asked not in self.horizons:
            raise InputError(
                f"`horizon` = {asked} is not scored. Add it to `horizons` = {list(self.horizons)}."
            )
        return asked or self.horizons[-1]


def design(
    years: Integers,
    *,
    windows: tuple[int, int] | None = None,
    window_step: int = 1,
    horizons: Sequence[int] = HORIZONS,
    updates: int | None = None,
) -> Study:
    """The study that ends with the last of `years`, the years with data.

    By default the last `UPDATES` years are scored and windows run from `SHORTEST` to `LONGEST` years.
    Where the data are too short for both, condition (2.6), they share what there is equally.
    """
    shortest, longest = windows or (SHORTEST, SHORTEST + window_step)
    if shortest < SHORTEST or longest < shortest or min(*horizons, window_step, 1) < 1 or not horizons:
        raise InputError(
            f"`windows` must be [shortest, longest], from {SHORTEST} years up, and `horizons` and "
            "`window_step` whole years from 1 up."
        )
    reach = max(horizons)
    # How many years a fit could use, to forecast each of the years at the longest horizon.
    before = np.searchsorted(years, years - reach, side="right")
    spare = int((before >= longest).sum())
    if updates is None:
        updates = max(min(UPDATES, spare if windows else (spare + 1) // 2), 1)
    if not 1 <= updates <= spare:
        raise InputError(
            f"Scoring windows of {longest} years on {updates} year(s), {reach} year(s) ahead, takes "
            f"{longest + reach + updates - 1} years of data, and there are {len(years)}. "
            "Widen `years`, or lower `windows`, `horizons` or `updates`."
        )
    if windows is None:
        longest = min(LONGEST, int(before[-updates]))
    lengths = tuple(range(shortest, longest + 1, window_step))
    return Study(lengths, tuple(sorted(set(horizons))), tuple(years[-updates:].tolist()))


def plan(years: Integers, studies: Iterable[Study]) -> list[Window]:
    """Every window that any of the studies needs, once, with all the years that it must forecast."""
    targets: dict[tuple[int, int], set[int]] = {}
    for study in studies:
        for length in study.lengths:
            targets.setdefault((length, study.end), set())
        for horizon in study.horizons:
            for year in study.updating_years:
                end = _last_known(years, year - horizon)
                for length in study.lengths:
                    targets.setdefault((length, end), set()).add(year)
    return [Window(length, end, tuple(sorted(scored))) for (length, end), scored in sorted(targets.items())]


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a study found. It holds nothing from after the study's end.

    `log_likelihood` is [sex, horizon, age, length]. `latest` are the fits that end with the study, by
    length. `r_hat` and `effective_draws` have an entry for each fit used.
    """

    observations: WindowData
    study: Study
    log_likelihood: Array
    latest: tuple[WindowFit, ...]
    r_hat: Array
    effective_draws: Array

    def choice(
        self, sex: str, *, horizon: int | None = None, prior: Prior = 1.0, by_age: bool = True
    ) -> WindowChoice:
        study, row = self.study, self.observations.sexes.index(sex)
        lengths, years = np.array(study.lengths), self.observations.years
        known = np.searchsorted(years, study.end - np.array(study.horizons), side="right")
        return WindowChoice(
            lengths,
            np.array(study.horizons),
            study.weighting_horizon(horizon),
            prior_over(lengths, prior),
            self.log_likelihood[row],
            years[-lengths],
            years[known[:, None] - lengths],
            np.array([fit.dic[row] for fit in self.latest]),
            np.array([fit.effective_parameters[row] for fit in self.latest]),
            by_age,
        )

    @property
    def notes(self) -> tuple[str, ...]:
        unsettled = int((self.r_hat > CONVERGED_BELOW).sum())
        if not unsettled:
            return self.observations.notes
        return (
            *self.observations.notes,
            f"The chains of {unsettled} of {len(self.r_hat)} windows had not converged: R-hat reached "
            f"{self.r_hat.max():.2f}, against a limit of {CONVERGED_BELOW}. Raise `sweeps`. If "
            "they still differ, the model fits those years in more than one way: narrow `ages`.",
        )


def weigh(observations: WindowData, study: Study, fits: Mapping[tuple[int, int], WindowFit]) -> Evidence:
    """Add up the scores. `fits` are those of a `plan` that included the study, by (length, end)."""
    sexes, _, ages = observations.values.shape
    total = np.zeros((sexes, len(study.horizons), ages, len(study.lengths)))
    for row, horizon in enumerate(study.horizons):
        for year in study.updating_years:
            end = _last_known(observations.years, year - horizon)
            for column, length in enumerate(study.lengths):
                total[:, row, :, column] += fits[length, end].log_density[year]
    used = [fits[window.length, window.end] for window in plan(observations.years, [study])]
    return Evidence(
        observations.until(study.end),
        study,
        total,
        tuple(replace(fits[length, study.end], log_density={}) for length in study.lengths),
        np.array([fit.r_hat for fit in used]),
        np.array([fit.effective_draws for fit in used]),
    )


def _last_known(years: Integers, year: int) -> int:
    return int(years[years <= year][-1])
