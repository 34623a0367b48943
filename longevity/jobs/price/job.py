"""The price job's size, and the order of its stages."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import BoundBook, project_book, widened
from longevity.analysis.setting import Setting, describe, scenario_chunk, set_up
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.errors import InputError, ModelError
from longevity.jobs.inputs import read_basis, read_bound_book
from longevity.jobs.plan import Workload
from longevity.jobs.price import figures
from longevity.jobs.price.keys import PriceKeys
from longevity.keys import JobKeyError
from longevity.market.economy import Economy, Market
from longevity.models.measures import NOT_REAL_WORLD
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.two_factor.model import VALUES_ARE_PRICES
from longevity.mortality.joint import JointModel
from longevity.mortality.measures.measure import Changed, real_world, without_intensity_premium
from longevity.mortality.model import MortalityModel
from longevity.numerics.arrays import Array
from longevity.numerics.streams import blocks
from longevity.readers.files import InputFiles
from longevity.valuation.derivatives.prices import CHANGES, Prices
from longevity.valuation.derivatives.state import Pricer, indexed_name
from longevity.valuation.instruments.bonds import MortalityIndexed
from longevity.valuation.instruments.forwards import BespokeSwap
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument
from longevity.valuation.instruments.named import index_ages, on_cohorts, struck_all
from longevity.valuation.liability import Liability
from longevity.variables import price as stored
from longevity.variables.variable import template

JobKeys = PriceKeys

_FEWEST_SCENARIOS = 100
_INSTRUMENT_SECONDS = 5e-6


@dataclass(frozen=True, eq=False)
class PricePlan:
    """`instruments` are what remains of each from the valuation date, not yet struck."""

    job: PriceKeys
    inputs: ValuationBasis
    bound: BoundBook | None
    instruments: dict[str, Instrument]
    economy: Economy

    @property
    def ages(self) -> dict[str, range]:
        ages = index_ages(self.instruments)
        return widened(self.bound.ages, ages) if self.bound else ages

    @property
    def notes(self) -> tuple[str, ...]:
        notes = list(self.bound.file.notes if self.bound else ())
        notes += [note for note in self.inputs.notes if not note.endswith(NOT_REAL_WORLD)]
        if idle := [name for name in self.job.cohorts if name not in self.ages]:
            notes.append(f"No instrument or policy is written on: {', '.join(idle)}.")
        if foreign := [name for name in index_ages(self.instruments) if self.job.cohorts[name].curve]:
            notes.append(
                f"Instruments on {', '.join(foreign)} pay in the job's currency and are discounted on the "
                "job's curve, not the cohort's own."
            )
        return (*notes, *self.economy.notes)

    @property
    def workload(self) -> Workload:
        count, scenarios = len(self.instruments), self.job.scenarios
        book = self.bound.projection_seconds if self.bound else 0
        return Workload(
            seconds=self.inputs.fit_seconds + book + scenarios * self._scenario_seconds,
            counts={"instruments": count, "cohorts": len(self.job.cohorts), "scenarios": scenarios},
            client_memory=(self.bound.client_memory if self.bound else 5e8) + 100 * scenarios,
            disk=5e6 + 40 * count * scenarios,
        )

    @property
    def _scenario_seconds(self) -> float:
        return 5 * self.inputs.scenario_seconds(self.ages) + _INSTRUMENT_SECONDS * (len(self.instruments) + 2)

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        setting = set_up(self.inputs, cluster, self.ages, self.job)
        prices, real = self._prices(cluster, setting)
        held = struck_all(self.instruments, prices.today)
        for name, instrument in held.items():
            if not self.job.scenarios and not prices.has_formula(instrument):
                raise InputError(
                    f"[instruments.{name}]: it has no closed form under this model, so it is priced by "
                    "simulation. Set `scenarios` above 0."
                )
        output.write(describe(self.inputs, setting))
        output.write(figures.measures(setting.cohorts))
        if self.job.scenarios:
            self._simulate(cluster, output, _Simulation(prices, setting.joint, held, self.job.seed))
        found = figures.prices(
            on_cohorts(self.job.instruments, self.job.cohorts), held, prices, real, output.read()
        )
        output.write(found)
        said = (note for note in setting.notes if not note.endswith(VALUES_ARE_PRICES))
        return (*said, *figures.disagreements(found))

    def _prices(self, cluster: Cluster, setting: Setting) -> tuple[Prices, Prices]:
        """Under the pricing measures, and in the real world."""
        models, book = dict(setting.joint.models), None
        if self.bound:
            assumptions = self.bound.assumptions(setting)
            totals = project_book(cluster, self.bound.book, assumptions).totals
            book = Liability.of(totals, assumptions.bases).flows

        def under(change: Callable[[Cohort], Cohort], name: str) -> MortalityModel:
            cohort, catch_up = setting.cohorts[name], self.job.unobserved_years == "uncertain"
            if not isinstance(cohort.dynamics, Changed):
                return models[name]
            try:
                return change(cohort).project(models[name].basis.grid, name=name, catch_up=catch_up)
            except ModelError as error:
                raise ModelError(f'Cohort "{name}", without its premiums: {error}') from None

        indexed = {each.cohort for each in MortalityIndexed.among(self.instruments).values()}
        paid = {indexed_name(name): under(without_intensity_premium, name) for name in indexed}
        real = {name: under(real_world, name) for name in models}
        curve, economy = self.economy.curve, self.economy
        return Prices(Pricer(models | paid, curve, book), economy), Prices(Pricer(real, curve, book), economy)

    def _simulate(self, cluster: Cluster, output: Output, simulation: "_Simulation") -> None:
        scenarios = self.job.scenarios
        shape = template(
            [stored.PRESENT_VALUE, stored.PRESENT_VALUE_CHANGE],
            instrument=list(self.instruments),
            change=list(CHANGES),
            scenario=np.arange(scenarios),
        )
        chunk = scenario_chunk(scenarios, self._scenario_seconds)
        output.fill(cluster, _paid, shape, dim="scenario", chunk=chunk, shared=simulation, label="Scenarios")


@dataclass(frozen=True, eq=False)
class _Simulation:
    prices: Prices
    joint: JointModel
    instruments: Mapping[str, Instrument]
    seed: int


def _paid(simulation: _Simulation, scenarios: range) -> dict[str, Array]:
    prices, seed, instruments = simulation.prices, simulation.seed, list(simulation.instruments.values())
    parts = []
    for number in blocks(scenarios):
        market = prices.economy.block(seed, number) if prices.economy.rates else None
        parts.append(prices.on_paths(instruments, simulation.joint.block(seed, number), market))
    paid = np.concatenate(parts, axis=2)[:, :, : len(scenarios)]
    if not np.isfinite(paid[:, 0]).all():
        name = list(simulation.instruments)[int(np.argmin(np.isfinite(paid[:, 0]).all(axis=1)))]
        raise ModelError(f"[instruments.{name}]: a scenario's value is not a number. Lower the volatility.")
    return {stored.PRESENT_VALUE.name: paid[:, 0], stored.PRESENT_VALUE_CHANGE.name: paid[:, 1:]}


def prepare(job: PriceKeys, files: InputFiles) -> PricePlan:
    _check_keys(job)
    instruments = {name: each.remaining() for name, each in on_cohorts(job.instruments, job.cohorts).items()}
    bound = read_bound_book(job, files) if job.book else None
    inputs = bound.basis if bound else read_basis(job, files)
    for name, each in IndexInstrument.among(instruments).items():
        if each.age not in (ages := inputs.age_ranges[each.cohort]):
            raise JobKeyError(
                f"instruments.{name}.age: these lives are now aged {each.age}, but {each.cohort} covers "
                f"ages {ages.start} to {ages[-1]}."
            )
    if bound and bound.book.unit_linked.any():
        raise JobKeyError(
            "book: a bespoke swap cannot cover unit-linked policies. Leave them out of the book."
        )
    economy = (job.market or Market()).economy(inputs.curve.curve)
    cohorts = {
        name: replace(spec, model=model, made=None)
        for name, spec in inputs.cohorts.items()
        if spec.model and (model := spec.model.for_pricing()) is not spec.model
    }
    return PricePlan(job, inputs.with_cohorts(cohorts), bound, instruments, economy)


def _check_keys(job: PriceKeys) -> None:
    bespoke = list(BespokeSwap.among(job.instruments))
    if bespoke and not job.book:
        raise JobKeyError(f"instruments.{bespoke[0]}: a bespoke swap pays a book's cash flows. Add [book].")
    if job.book and not bespoke:
        raise JobKeyError("book: only a bespoke swap uses it. Add one, or leave the book out.")
    if job.market and job.market.equity:
        raise JobKeyError("market.equity: no instrument depends on equity. Leave it out.")
    if 0 < job.scenarios < _FEWEST_SCENARIOS:
        raise JobKeyError(
            f"scenarios: a standard error needs at least {_FEWEST_SCENARIOS}. Use 0 for closed forms alone."
        )
