"""A basis with its cohorts fitted and projected together: what every analysis with scenarios starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from longevity.analysis import shown_basis
from longevity.analysis.basis import Conventions, ValuationBasis
from longevity.analysis.options import Simulated
from longevity.engine.cluster import Cluster
from longevity.errors import InputError
from longevity.models.building import build_cohorts
from longevity.mortality import correlation
from longevity.mortality.cohort import Cohort
from longevity.mortality.joint import JointModel
from longevity.mortality.model import Source
from longevity.mortality.together import project_together
from longevity.mortality.unobserved import unobserved_in_words
from longevity.notes import by_cohort
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK
from longevity.variables import basis as stored
from longevity.variables.variable import dataset


@dataclass(frozen=True, eq=False)
class Setting:
    """`cohorts` holds all the basis's cohorts, and `joint` the models of those that are needed."""

    cohorts: dict[str, Cohort]
    joint: JointModel
    notes: tuple[str, ...]

    @property
    def unobserved(self) -> str:
        """The years between the last data and the valuation date, in words."""
        date = next(iter(self.joint.models.values())).basis.grid.date
        return unobserved_in_words({name: self.cohorts[name] for name in self.joint.models}, date)


def set_up(basis: ValuationBasis, cluster: Cluster, ages: Mapping[str, range], options: Simulated) -> Setting:
    """Fit the cohorts that are not yet fitted, and project the generations `ages` of those named there."""
    built, cohorts = build_cohorts(basis.cohorts, cluster, seed=options.seed), {}
    for name, spec in built.items():
        terms = name, basis.date, basis.curve.curve, basis.catch_up
        cohorts[name] = spec.measure.applied(spec.cohort, *terms) if spec.measure else spec.cohort
    return project_cohorts(basis, cluster, cohorts, ages, options)


def project_cohorts(
    basis: ValuationBasis,
    cluster: Cluster,
    cohorts: Mapping[str, Cohort],
    ages: Mapping[str, range],
    options: Simulated,
) -> Setting:
    catch_up, each = basis.catch_up, partial(cluster.map, label="Projecting mortality")
    correlate = partial(_correlation, basis.conventions)
    cohorts, models, together = project_together(cohorts, ages, basis.date, catch_up, each, correlate)
    notes: tuple[str, ...] = by_cohort({name: model.basis.notes for name, model in models.items()})
    if not catch_up and (unseen := unobserved_in_words({n: cohorts[n] for n in models}, basis.date)):
        notes += (
            f'unobserved_years = "as_expected" takes {unseen}, for which there are no data, to have gone '
            "exactly as projected. Every measure of risk and every option's price leaves out that doubt.",
        )
    if options.scenarios:
        fixed = "It has no model of random mortality, so it follows its best estimate in every scenario."
        notes += by_cohort({name: [fixed] for name, model in models.items() if not model.sources})
        notes += together.notes
    return Setting(dict(cohorts), JointModel(models, together.matrix), notes)


def describe(basis: ValuationBasis, setting: Setting) -> xr.Dataset:
    """The basis, for the store: every kind's report shows it."""
    names, sources = list(setting.cohorts), [source.name for source in setting.joint.systemic]
    maturities = np.arange(1, 101)
    return dataset(
        {
            stored.DESCRIPTION: [cohort.description for cohort in setting.cohorts.values()],
            stored.CURVE_DESCRIPTION: [basis.curves[name].description for name in names],
            stored.EXCHANGE_RATE: [basis.exchange_rates[name] for name in names],
            stored.SPOT_RATE: [basis.curves[name].spot(maturities) for name in names],
            stored.CORRELATION: setting.joint.correlation,
        },
        cohort=names,
        curve_maturity=maturities,
        shock=np.array(sources, dtype=object),
        other_shock=np.array(sources, dtype=object),
    ).merge(shown_basis.assumptions(basis.book, basis.before_retirement))


def scenario_chunk(scenarios: int, seconds_each: float) -> int:
    """Scenarios in a task: whole blocks worth about a third of a second, and no more than an eighth of
    all."""
    blocks = min(1 / 3 / max(seconds_each * BLOCK, 1e-9), scenarios / 8 / BLOCK, 1024)
    return BLOCK * max(1, round(blocks))


def _correlation(conventions: Conventions, sources: list[Source]) -> correlation.Correlation:
    """Estimated from history, except for the pairs that the job gives."""
    names = [source.name for source in sources]
    given: Array = np.full(
        (len(names), len(names)),
        conventions.correlation if isinstance(conventions.correlation, float) else np.nan,
    )
    if isinstance(conventions.correlation, dict):
        for first, row in conventions.correlation.items():
            for second, value in row.items():
                if first not in names or second not in names:
                    raise InputError(
                        f"correlation.{first}.{second}: both cohorts need policies and random "
                        "shocks of their own."
                    )
                given[names.index(first), names.index(second)] = given[
                    names.index(second), names.index(first)
                ] = value
    return correlation.estimate(sources, given=given)
