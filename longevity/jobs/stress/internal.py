"""The internal model's losses in every scenario."""

from collections.abc import Mapping, Sequence

import numpy as np

from longevity.analysis.book import map_batches
from longevity.capital.holdings import asset_flows
from longevity.capital.internal_model import InternalModel, View
from longevity.capital.losses import RUN_OFF, Revaluation
from longevity.capital.rate_risk import RateRisk
from longevity.capital.sampling import SamplingRisk
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.jobs.stress.balance_sheet import BalanceSheet
from longevity.jobs.stress.keys import JobKeys
from longevity.jobs.stress.parts import Segment
from longevity.market.curve import on_whole_years
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.deaths import sampling_cumulants
from longevity.valuation.market import LinkedLeg, linked_benefits
from longevity.valuation.projection import Totals, project
from longevity.variables import stress as stored
from longevity.variables.variable import template

JOB_MODEL = "as in the job"


def internal_model(
    cluster: Cluster,
    job: JobKeys,
    position: BalanceSheet,
    parts: Sequence[Segment],
    models: Mapping[str, Revaluation],
    one_year: Mapping[str, JointModel],
) -> InternalModel:
    """`one_year` holds what stands in for each of `models` over a horizon of one year."""
    book, assumptions = position.bound.book, position.assumptions
    split = Revaluation(models[JOB_MODEL].joint, [part.exposure for part in parts])
    view = View(models, split, position.hedges, _rate_risk(cluster, position))
    return InternalModel(
        seed=job.seed,
        horizons=job.horizon_years,
        view=view,
        one_year=view.under(one_year),
        cohorts=len(position.totals.exposures),
        assumptions=assumptions,
        sampling=_sampling(cluster, book, assumptions, job.horizon_years) if job.sampling_risk else [],
    )


def store_losses(
    cluster: Cluster, output: Output, simulation: InternalModel, *, scenarios: int, chunk: int
) -> None:
    shape = template(
        [stored.LOSS, stored.PART_LOSS, stored.MODEL_LOSS],
        risk=simulation.risks,
        horizon=[horizon_name(horizon) for horizon in simulation.horizons],
        part=np.arange(len(simulation.view.split.parts)),
        model=list(simulation.view.models),
        scenario=np.arange(scenarios),
    )
    output.fill(cluster, _losses, shape, dim="scenario", chunk=chunk, shared=simulation, label="Scenarios")


def horizon_name(years: int) -> str:
    return "run_off" if years == RUN_OFF else str(years)


def _sampling(
    cluster: Cluster, book: Policies, assumptions: Assumptions, horizons: list[int]
) -> list[SamplingRisk]:
    cumulants = np.zeros((len(horizons), len(book), 2))
    for run, found in map_batches(
        cluster, _cumulants, book, shared=(assumptions, horizons), label="Sampling risk"
    ):
        cumulants[:, run] = found
    return [SamplingRisk.of(book, each, horizon) for each, horizon in zip(cumulants, horizons, strict=True)]


def _cumulants(shared: tuple[Assumptions, list[int]], batch: Policies) -> list[Array]:
    return [sampling_cumulants(batch, shared[0], until=horizon) for horizon in shared[1]]


def _rate_risk(cluster: Cluster, position: BalanceSheet) -> RateRisk | None:
    economy, totals, assumptions = position.bound.economy, position.totals, position.assumptions
    if not (economy and economy.rates):
        return None
    fixed = on_whole_years(np.sum(list(totals.discounted.values()), axis=0), "shared")
    benefits = linked_benefits(position.bound.book)
    groups = cluster.map(_linked_totals, benefits, shared=assumptions, label="Unit-linked benefits")
    linked = [name for name in totals.linked if any(name in group.linked for _, group in groups)]
    legs = [LinkedLeg.of(name, groups, assumptions.curves[name]) for name in linked]
    return RateRisk(economy, fixed - asset_flows(position.assets, position.curves), legs)


def _linked_totals(assumptions: Assumptions, group: tuple[float, Policies]) -> tuple[float, Totals]:
    return group[0], project(group[1], assumptions).totals


def _losses(simulation: InternalModel, scenarios: range) -> dict[str, Array]:
    risks, parts, models = simulation.losses(scenarios)
    return {stored.LOSS.name: risks, stored.PART_LOSS.name: parts, stored.MODEL_LOSS.name: models}
