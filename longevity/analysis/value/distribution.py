"""The book's present value in every scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from longevity.analysis.book import BoundBook
from longevity.analysis.reinsurance.ceded import Net
from longevity.analysis.setting import Setting
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.errors import ModelError
from longevity.market.economy import Economy
from longevity.mortality.joint import JointModel
from longevity.numerics import estimates
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK, blocks, stream
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.deaths import sampled_values
from longevity.valuation.market import (
    LinkedLeg,
    discounted_flows,
    expected_flows,
    linked_benefits,
    linked_totals,
)
from longevity.valuation.projection import Totals
from longevity.valuation.scenarios import ScenarioValuer, on_paths
from longevity.valuation.weights import SurvivalWeights
from longevity.variables import value as stored
from longevity.variables.book import TOTAL
from longevity.variables.variable import dataset, template

if TYPE_CHECKING:
    from longevity.analysis.value.valuation import ValueOptions


@dataclass(frozen=True, eq=False)
class MarketExposure:
    """By cohort: the discounted flows expected at whole years, and any unit-linked benefits."""

    economy: Economy
    expected: Mapping[str, Array]
    linked: Mapping[str, LinkedLeg]


@dataclass(frozen=True, eq=False)
class Simulation:
    """The valuer's parts are the `cohorts`, then the linked legs. `sampled` is the book, if deaths are
    drawn, and `certain` the value of what is paid beside it. `net` is the same, net of reinsurance."""

    joint: JointModel
    valuer: ScenarioValuer
    cohorts: tuple[str, ...]
    seed: int
    assumptions: Assumptions
    sampled: Policies | None
    market: MarketExposure | None
    certain: float = 0.0
    net: "Simulation | None" = None


def simulation_of(
    cluster: Cluster, bound: BoundBook, setting: Setting, totals: Totals, options: "ValueOptions"
) -> Simulation:
    book, assumptions, market = bound.book, bound.assumptions(setting), None
    parts = [totals.exposures.get(name, SurvivalWeights()) for name in book.cohorts]
    if bound.economy:
        groups = cluster.map(
            linked_totals, linked_benefits(book), shared=assumptions, label="Unit-linked benefits"
        )
        linked = [name for name in book.cohorts if any(name in group.linked for _, group in groups)]
        legs = {name: LinkedLeg.of(name, groups, assumptions.curves[name]) for name in linked}
        market = MarketExposure(bound.economy, expected_flows(totals), legs)
        parts += [leg.exposure for leg in legs.values()]
    valuer, sampled = ScenarioValuer(parts, assumptions.bases), book if options.sample_deaths else None
    return Simulation(setting.joint, valuer, book.cohorts, options.seed, assumptions, sampled, market)


def with_net(
    cluster: Cluster, gross: Simulation, setting: Setting, net: Net, options: "ValueOptions"
) -> Simulation:
    made = simulation_of(cluster, net.retained, setting, net.totals, options)
    return replace(
        gross, net=replace(made, certain=net.totals.exposure.value - net.at_risk.totals.exposure.value)
    )


def store(cluster: Cluster, output: Store, simulation: Simulation, *, scenarios: int, chunk: int) -> None:
    variables = [stored.PRESENT_VALUE, stored.COHORT_VALUE]
    if simulation.sampled is not None:
        variables.append(stored.SYSTEMATIC_VALUE)
    variables += [stored.NET_VALUE] * bool(simulation.net)
    shape = template(variables, cohort=list(simulation.cohorts), scenario=np.arange(scenarios))
    output.fill(
        cluster, present_values, shape, dim="scenario", chunk=chunk, shared=simulation, label="Scenarios"
    )
    headlines = template([stored.MEAN, stored.DEVIATION, stored.TAIL, stored.TAIL_ERROR, stored.EXCESS])
    output.derive(cluster, _headlines, headlines, needs=[stored.PRESENT_VALUE.name, TOTAL.name])


def _headlines(_: Cluster, result: xr.Dataset) -> xr.Dataset:
    values = result[stored.PRESENT_VALUE.name].values
    mean, tail = estimates.mean(values), estimates.quantile(values, 0.995)
    return dataset(
        {
            stored.MEAN: mean.value,
            stored.DEVIATION: mean.error * np.sqrt(values.size),
            stored.TAIL: tail.value,
            stored.TAIL_ERROR: tail.error,
            stored.EXCESS: tail.value - float(result[TOTAL.name]),
        }
    )


def none() -> xr.Dataset:
    """With no scenarios, the variable is there and empty."""
    return dataset({stored.PRESENT_VALUE: np.empty(0)}, scenario=np.arange(0))


def _block(simulation: Simulation, number: int, workspace: dict[str, Array]) -> tuple[Array, Array | None]:
    """Each cohort's value with deaths as expected, and with deaths drawn if they are."""
    joint, valuer, cohorts = simulation.joint, simulation.valuer, simulation.cohorts
    drivers = joint.block(simulation.seed, number)
    fill = on_paths(joint.models, drivers)
    if market := simulation.market:
        surprises, paths = (
            valuer.surprises(fill, BLOCK, workspace),
            market.economy.block(simulation.seed, number),
        )
        on_curve, values, ratio = *np.zeros((2, len(cohorts), BLOCK)), paths.discount_ratio()
        for name, expected in market.expected.items():
            flows = discounted_flows(expected, surprises[cohorts.index(name)])
            on_curve[cohorts.index(name)], values[cohorts.index(name)] = (
                flows.sum(axis=0),
                (flows * ratio).sum(axis=0),
            )
        for part, (name, leg) in enumerate(market.linked.items(), start=len(cohorts)):
            values[cohorts.index(name)] += leg.correction(surprises[part], paths)
    else:
        on_curve = values = valuer.values(fill, BLOCK, workspace)
    if simulation.sampled is None:
        return values, None
    forces = {name: model.paths(drivers[name]) for name, model in joint.models.items()}
    drawn = sampled_values(
        simulation.sampled, simulation.assumptions, forces, stream(simulation.seed, "deaths", number)
    )
    return values, drawn + (values - on_curve)


def present_values(simulation: Simulation, scenarios: range) -> dict[str, Array]:
    workspace = simulation.valuer.workspace(BLOCK)
    made = [_block(simulation, number, workspace) for number in blocks(scenarios)]
    systematic, sampled = [block[0] for block in made], [block[1] for block in made if block[1] is not None]
    by_cohort = np.concatenate(sampled or systematic, axis=1)[:, : len(scenarios)]
    if not np.isfinite(by_cohort).all():
        cohort = simulation.cohorts[int(np.argmin(np.isfinite(by_cohort).all(axis=1)))]
        raise ModelError(
            f'Cohort "{cohort}": a scenario\'s value is not a number. Its volatility is too large.'
        )
    values = {stored.PRESENT_VALUE.name: by_cohort.sum(axis=0), stored.COHORT_VALUE.name: by_cohort}
    if sampled:
        values[stored.SYSTEMATIC_VALUE.name] = np.concatenate(systematic, axis=1).sum(axis=0)[
            : len(scenarios)
        ]
    if net := simulation.net:
        retained = present_values(net, scenarios)[stored.PRESENT_VALUE.name]
        values[stored.NET_VALUE.name] = retained + net.certain * bool(sampled)
    return values
