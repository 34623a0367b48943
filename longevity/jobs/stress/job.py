"""The stress job's inputs, its size, and the order of its stages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from longevity.analysis import explain
from longevity.analysis.basis import ValuationBasis, count_cells
from longevity.analysis.book import BoundBook, project_book, store_best_estimates, widened
from longevity.analysis.setting import Setting, describe, project_cohorts, scenario_chunk, set_up
from longevity.capital import basis_risk
from longevity.capital.holdings import JOB_CURVE, Asset, Hedges
from longevity.capital.interest import RiskFree
from longevity.capital.losses import Revaluation
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.errors import did_you_mean
from longevity.hedging.redundancy import listed
from longevity.jobs.inputs import read_basis, read_bound_book
from longevity.jobs.plan import Workload
from longevity.jobs.schema import CohortKeys
from longevity.jobs.stress import hedges, internal, named, standard, unobserved
from longevity.jobs.stress.balance_sheet import BalanceSheet
from longevity.jobs.stress.keys import JobKeys
from longevity.jobs.stress.measures import measures
from longevity.jobs.stress.parts import split_book
from longevity.keys import JobKeyError, checked
from longevity.mortality.joint import JointModel
from longevity.notes import about, by_cohort
from longevity.numerics import estimates
from longevity.readers.cash_flows import read_cash_flows
from longevity.readers.files import InputFiles
from longevity.valuation.instruments.instrument import Instrument
from longevity.valuation.instruments.named import index_ages, mark_notes, on_cohorts

__all__ = ["JobKeys", "prepare"]

_SEARCH_PASSES = 15


@dataclass(frozen=True, eq=False)
class StressPlan:
    """`others` is the same book under each of the job's other models."""

    job: JobKeys
    bound: BoundBook
    curves: dict[str, RiskFree]
    assets: list[Asset]
    instruments: dict[str, Instrument]
    others: dict[str, BoundBook]

    @property
    def notes(self) -> tuple[str, ...]:
        job, advised = self.job, estimates.scenarios_advised(self.job.confidence)
        notes = [*self.bound.notes, *standard.regime_notes(job, self.curves)]
        if 0 < job.scenarios < advised:
            notes.append(
                f"With {job.scenarios:,} scenarios the value-at-risk is rough: use at least {advised:,}."
            )
        if job.models and not job.scenarios:
            notes.append("With no scenarios there is no internal model, so the [models] are not compared.")
        if self.bound.book.unit_linked.any():
            notes.append("Unit-linked benefits are taken as matched by their units; equity risk is left out.")
        foreign = {(keys.currency or job.currency or "").upper() for keys in job.cohorts.values()}
        if job.scenarios and job.market and job.market.rates and foreign - {(job.currency or "").upper()}:
            notes.append(
                "One short rate moves every currency's curve alike, so in the internal model a mismatch in "
                "one currency offsets an opposite one in another in full. Exchange rates are fixed."
            )
        return tuple(notes)

    @property
    def workload(self) -> Workload:
        job, bound = self.job, self.bound
        passes = (
            (12 if self.instruments else 4) * len(job.regimes)
            + len(job.named_stresses)
            + _SEARCH_PASSES * len(job.reverse)
        )
        passes += (2 + len(job.horizons) + len(self.others)) * bool(job.scenarios)
        fits = sum(each.basis.fit_seconds for each in (bound, *self.others.values()))
        series = len(job.cohorts) + len(job.age_bands) + 6 + len(job.horizons) * (6 + len(self.others))
        simulated = job.scenarios + basis_risk.SCENARIOS * bool(index_ages(self.instruments))
        return Workload(
            seconds=fits + passes * bound.projection_seconds + simulated * self._scenario_seconds,
            counts={
                "policies": len(bound.book),
                "cohorts": len(job.cohorts),
                "stresses": len(job.named_stresses),
                "scenarios": job.scenarios,
                "cells": count_cells(bound.ages) * max(job.scenarios, 1),
            },
            worker_memory=7e8,
            client_memory=bound.client_memory + 24 * series * job.scenarios,
            disk=5e6 + 100 * len(bound.book) + 8 * series * job.scenarios,
        )

    @property
    def _scenario_seconds(self) -> float:
        models = sum(each.basis.scenario_seconds(each.ages) for each in (self.bound, *self.others.values()))
        return (len(self.job.horizons) + 1) * (models + 2e-5 + 2e-5 * len(self.instruments))

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        job, bound = self.job, self.bound
        setting = set_up(bound.basis, cluster, widened(bound.ages, index_ages(self.instruments)), job)
        assumptions = bound.assumptions(setting)
        projection = project_book(cluster, bound.book, assumptions)
        notes = [*setting.notes, *bound.selection_notes(assumptions)]
        one_year = self._one_year(cluster, bound.basis, setting)
        held = measured = None
        if self.instruments:
            curve, rates = bound.basis.curve.curve, bound.economy and bound.economy.rates
            held = Hedges.struck(
                self.instruments, setting.joint.models, curve, assumptions, projection.totals, rates
            )
            notes += mark_notes(held.instruments.values(), held.pricer.today)
            measured = hedges.measure_basis_risk(cluster, held, setting.joint, one_year)
            output.write(hedges.described(held, measured))
        position = BalanceSheet(bound, assumptions, projection.totals, self.assets, held, measured)
        output.write(describe(bound.basis, setting))
        store_best_estimates(output, bound, projection.values)
        explain.keep(output, bound.book, assumptions)
        charges, limits = standard.standard_formulas(cluster, job, position, self.curves)
        output.write(charges)
        output.write(named.named_stresses(cluster, job, position))
        sizes, unanswered = named.reverse_stresses(cluster, job, position)
        output.write(sizes)
        if job.scenarios:
            notes += self._internal_model(cluster, output, position, setting, one_year)
        return [*notes, *limits, *unanswered]

    def _one_year(self, cluster: Cluster, inputs: ValuationBasis, setting: Setting) -> JointModel:
        """The models for a horizon of one year. Unless the job says otherwise, it brings one year's news."""
        job = self.job
        needed = self.instruments or (job.scenarios and 1 in job.horizon_years)
        if not needed or "unobserved_years" in job.model_fields_set or not setting.unobserved:
            return setting.joint
        certain = inputs.with_cohorts({}, unobserved_years="as_expected")
        ages = {name: model.basis.grid.ages for name, model in setting.joint.models.items()}
        return project_cohorts(certain, cluster, setting.cohorts, ages, self.job).joint

    def _internal_model(
        self, cluster: Cluster, output: Output, position: BalanceSheet, setting: Setting, one_year: JointModel
    ) -> list[str]:
        job, book = self.job, self.bound.book
        models = {internal.JOB_MODEL: Revaluation(setting.joint, [position.totals.exposure])}
        first_years, notes = {internal.JOB_MODEL: one_year}, [*_trend_notes(setting)]
        for name, other in self.others.items():
            theirs = set_up(other.basis, cluster, other.ages, job)
            totals = project_book(
                cluster, book, other.assumptions(theirs), label=f"Valuing under {name}"
            ).totals
            models[name] = Revaluation(theirs.joint, [totals.exposure])
            first_years[name] = self._one_year(cluster, other.basis, theirs)
            notes += [about(f'Model "{name}"', note) for note in theirs.notes if note not in setting.notes]
            notes += [about(f'Model "{name}"', note) for note in _trend_notes(theirs)]
        parts = split_book(cluster, book, position.assumptions, position.totals, job.age_bands)
        simulation = internal.internal_model(cluster, job, position, parts, models, first_years)
        chunk = scenario_chunk(job.scenarios, self._scenario_seconds)
        internal.store_losses(cluster, output, simulation, scenarios=job.scenarios, chunk=chunk)
        output.write(measures(output.read(), simulation, parts, job.confidence))
        output.write(unobserved.left_out(job, setting.unobserved))
        if job.sampling_risk and position.hedges and (short := position.hedges.short_swaps):
            notes.append(
                f"The net value-at-risk gives {listed(short)} no credit for the sampling of deaths, since it "
                "ends before the book does."
            )
        return [*notes, *unobserved.notes(job, setting.unobserved)]


def _trend_notes(setting: Setting) -> tuple[str, ...]:
    note = (
        "Its model is not refitted to the simulated years, so the value-at-risk leaves out the risk of a "
        "revised trend. In backtests such figures were far too low: see docs/backtests.md."
    )
    return by_cohort({name: [note] for name, model in setting.joint.models.items() if model.fixed_trend})


def prepare(job: JobKeys, files: InputFiles) -> StressPlan:
    _check_scenarios(job)
    _check_cohort_names(job)
    instruments = on_cohorts(job.instruments, job.cohorts)
    bound = read_bound_book(job, files)
    assets = []
    for keys in job.assets.values():
        times, amounts = read_cash_flows(files, keys)
        rate = bound.basis.exchange_rates[keys.cohort] if keys.cohort else 1.0
        assets.append(Asset(times, rate * amounts, keys.cohort or JOB_CURVE))
    compared = job.models if job.scenarios else {}
    others = {name: _under_model(job, files, bound, name, keys) for name, keys in compared.items()}
    return StressPlan(job, bound, standard.risk_free_curves(job, bound.basis), assets, instruments, others)


def _check_scenarios(job: JobKeys) -> None:
    needed = estimates.scenarios_needed(job.confidence)
    if 0 < job.scenarios < needed:
        raise JobKeyError(
            f"scenarios: {job.scenarios:,} are too few for a {100 * job.confidence:g}% quantile. "
            f"At least {needed:,} are needed, and {estimates.scenarios_advised(job.confidence):,} or more "
            "advised; 0 leaves out the internal model."
        )
    if internal.JOB_MODEL in job.models:
        raise JobKeyError(
            f'models: "{internal.JOB_MODEL}" is the name of the cohorts\' own models. Choose another.'
        )


def _check_cohort_names(job: JobKeys) -> None:
    named_in = {
        **{f"stresses.{name}.cohorts": keys.cohorts or () for name, keys in job.stresses.items()},
        **{f"reverse.{name}.cohorts": keys.cohorts or () for name, keys in job.reverse.items()},
        **{f"assets.{name}.cohort": (keys.cohort,) for name, keys in job.assets.items() if keys.cohort},
        "ics_regions": tuple(job.ics_regions),
        "group_pensions": job.group_pensions,
    }
    for place, names in named_in.items():
        for name in names:
            if name not in job.cohorts:
                raise JobKeyError(f'{place}: "{name}" is not a cohort. {did_you_mean(name, job.cohorts)}')


def _under_model(
    job: JobKeys, files: InputFiles, bound: BoundBook, name: str, changes: Mapping[str, Any]
) -> BoundBook:
    """The portfolio with `changes` made to every cohort. A change of `model` drops the old model's own
    keys."""
    if fixed := sorted({"curve", "currency", "exchange_rate"} & changes.keys()):
        raise JobKeyError(f"models.{name}.{fixed[0]}: only mortality can differ between models.")
    cohorts = {}
    for cohort, keys in job.cohorts.items():
        dropped = set(keys.model_extra or ()) if "model" in changes else set()
        kept = {key: getattr(keys, key) for key in keys.model_fields_set - dropped}
        cohorts[cohort] = checked(CohortKeys, {**kept, **changes}, place=f"models.{name}")
    try:
        inputs = read_basis(job.model_copy(update={"cohorts": cohorts}), files)
    except JobKeyError as error:
        raise JobKeyError(f"models.{name}: {error}") from None
    for cohort, ages in bound.ages.items():
        if ages.start < inputs.age_ranges[cohort].start:
            raise JobKeyError(
                f'models.{name}: cohort "{cohort}" has lives aged {ages.start}, but would be fitted from age '
                f"{inputs.age_ranges[cohort].start}. Give this model `ages` that start low enough."
            )
    return replace(bound, basis=inputs)
