"""The internal model: its losses in every scenario, and the capital read off them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import BoundBook, project_book
from longevity.analysis.capital.options import OWN_MODEL, CapitalOptions
from longevity.analysis.setting import Setting, project_cohorts, scenario_chunk, set_up
from longevity.analysis.track_record import track_record
from longevity.capital.balance_sheet import BalanceSheet
from longevity.capital.holdings import asset_flows
from longevity.capital.internal_model import InternalModel, Losses, View
from longevity.capital.losses import RUN_OFF, Revaluation
from longevity.capital.measures import ESTIMATES, measures
from longevity.capital.rate_risk import RateRisk
from longevity.capital.sampling import SamplingRisk
from longevity.capital.segments import Segment, split_book
from longevity.contracts.policies import Policies
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.hedging.redundancy import listed
from longevity.market.curve import on_whole_years
from longevity.market.economy import Economy
from longevity.mortality.joint import JointModel
from longevity.notes import Note, gathered, information
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.deaths import sampling_cumulants
from longevity.valuation.market import LinkedLeg, linked_benefits, linked_totals
from longevity.variables import stress as stored
from longevity.variables.variable import dataset, template

# Deaths are drawn a task at a time, so a task's size must follow from the number of scenarios alone.
_SCENARIO_SECONDS = 1.3e-4

# In the order of the fields of `Losses` and of `Measures`.
_LOSSES = (stored.LOSS, stored.PART_LOSS, stored.MODEL_LOSS)
_MEASURES = (
    *(stored.VALUE_AT_RISK, stored.EXPECTED_SHORTFALL, stored.MEAN_LOSS),
    *(stored.MODEL_VALUE_AT_RISK, stored.FLAT_SHOCK),
    *(stored.STANDALONE, stored.ALLOCATED, stored.ALLOCATED_SHORTFALL),
)


def over_one_year(
    cluster: Cluster, basis: ValuationBasis, setting: Setting, options: CapitalOptions
) -> JointModel:
    """The models for a horizon of one year. Unless the basis says otherwise, it brings one year's news."""
    needed = options.instruments or (options.scenarios and 1 in options.horizon_years)
    if not needed or "unobserved_years" in basis.conventions.given or not setting.unobserved:
        return setting.joint
    certain = basis.with_cohorts({}, unobserved_years="as_expected")
    ages = {name: model.basis.grid.ages for name, model in setting.joint.models.items()}
    return project_cohorts(certain, cluster, setting.cohorts, ages, options).joint


def internal_model(
    cluster: Cluster,
    output: Store,
    sheet: BalanceSheet,
    net: BalanceSheet,
    *,
    bound: BoundBook,
    others: Mapping[str, BoundBook],
    setting: Setting,
    one_year: JointModel,
    options: CapitalOptions,
) -> list[str]:
    """Store the losses and their measures, and return the notes. `net` is the sheet after reinsurance."""
    models = {OWN_MODEL: Revaluation(setting.joint, [sheet.totals.exposure])}
    record, said = track_record(bound.basis, setting)
    output.write(record)
    first_years, notes = {OWN_MODEL: one_year}, [*said]
    for name, other in others.items():
        theirs = set_up(other.basis, cluster, other.ages, options)
        valued = project_book(cluster, sheet.book, other.assumptions(theirs), label=f"Valuing under {name}")
        models[name] = Revaluation(theirs.joint, [valued.totals.exposure])
        first_years[name] = over_one_year(cluster, other.basis, theirs, options)
        new = [
            n
            for n in (*theirs.notes, *track_record(other.basis, theirs)[1])
            if n not in (*setting.notes, *said)
        ]
        notes += [Note(f'Model "{name}", {note}', note.severity, name) for note in gathered(new)]
    parts, horizons = split_book(sheet, options.age_bands), options.horizon_years
    split = Revaluation(setting.joint, [part.exposure for part in parts])
    view = View(models, split, sheet.hedges, _rate_risk(cluster, sheet, bound.economy))
    model = InternalModel(
        seed=options.seed,
        horizons=horizons,
        view=view,
        one_year=view.under(first_years),
        cohorts=len(sheet.totals.exposures),
        assumptions=sheet.assumptions,
        sampling=_sampling(sheet, horizons) if options.sampling_risk else [],
    )
    if net is not sheet:
        whole = Revaluation(setting.joint, [net.totals.exposure])
        left = View({OWN_MODEL: whole}, whole, net.hedges, _rate_risk(cluster, net, bound.economy))
        sampling = _sampling(net, horizons) if options.sampling_risk else []
        retained = replace(model, view=left, one_year=left.under(first_years), cohorts=1, sampling=sampling)
        model = replace(model, retained=retained)
    _store(cluster, output, model, parts, options)
    if options.sampling_risk and net.hedges and (short := net.hedges.short_swaps):
        text = (
            f"The net value-at-risk gives {listed(short)} no credit for the sampling of deaths, since it "
            "ends before the book does."
        )
        notes.append(Note(text, subject="instruments"))
    return [*notes, *_unobserved(output, bound.basis, horizons, setting.unobserved)]


def _store(
    cluster: Cluster, output: Store, model: InternalModel, parts: Sequence[Segment], options: CapitalOptions
) -> None:
    models, chunk = model.view.models, scenario_chunk(options.scenarios, _SCENARIO_SECONDS)
    horizons = ["run_off" if years == RUN_OFF else str(years) for years in model.horizons]
    coords = {"risk": model.risks, "horizon": horizons, "model": list(models)}
    shape = template(_LOSSES, **coords, part=np.arange(len(parts)), scenario=np.arange(options.scenarios))
    output.fill(cluster, _losses, shape, dim="scenario", chunk=chunk, shared=model, label="Scenarios")
    output.derive(
        cluster,
        partial(_measures, model, options.confidence),
        template(_MEASURES, **coords, estimate=ESTIMATES, item=np.arange(len(parts) + 1)),
        needs=[variable.name for variable in _LOSSES],
    )
    known = {
        stored.CONFIDENCE: options.confidence,
        stored.MODEL_BEST_ESTIMATE: [each.parts[0].value for each in models.values()],
        stored.MODEL_EXPECTED_VALUE: [each.expected[0, 0] for each in models.values()],
        stored.GROUPING: [*(part.grouping for part in parts), "other"],
        stored.PART_NAME: [*(part.name for part in parts), "sampling and interest"],
        stored.PART_BEST_ESTIMATE: [*(part.exposure.value for part in parts), 0.0],
    }
    output.write(dataset(known))


def _losses(model: InternalModel, scenarios: range) -> dict[str, Array]:
    return {variable.name: found for variable, found in zip(_LOSSES, model.losses(scenarios), strict=True)}


def _measures(model: InternalModel, level: float, _: Cluster, result: xr.Dataset) -> xr.Dataset:
    losses = Losses(*(np.ascontiguousarray(result[variable.name]) for variable in _LOSSES))
    return dataset(dict(zip(_MEASURES, measures(losses, model, level), strict=True)))


def _sampling(sheet: BalanceSheet, horizons: list[int]) -> list[SamplingRisk]:
    book, shared = sheet.book, (sheet.assumptions, horizons)
    cumulants = np.zeros((len(horizons), len(book), 2))
    for run, found in sheet.map_batches(_cumulants, book, shared=shared, label="Sampling risk"):
        cumulants[:, run] = found
    return [SamplingRisk.of(book, each, horizon) for each, horizon in zip(cumulants, horizons, strict=True)]


def _cumulants(shared: tuple[Assumptions, list[int]], batch: Policies) -> list[Array]:
    return [sampling_cumulants(batch, shared[0], until=horizon) for horizon in shared[1]]


def _rate_risk(cluster: Cluster, sheet: BalanceSheet, economy: Economy | None) -> RateRisk | None:
    totals, assumptions = sheet.totals, sheet.assumptions
    if not (economy and economy.rates):
        return None
    fixed = on_whole_years(np.sum(list(totals.discounted.values()), axis=0), "shared")
    benefits = linked_benefits(sheet.book)
    groups = cluster.map(linked_totals, benefits, shared=assumptions, label="Unit-linked benefits")
    linked = [name for name in totals.linked if any(name in group.linked for _, group in groups)]
    legs = [LinkedLeg.of(name, groups, assumptions.curves[name]) for name in linked]
    return RateRisk(economy, fixed - asset_flows(sheet.assets, sheet.curves), legs)


def _unobserved(output: Store, basis: ValuationBasis, horizons: list[int], years: str) -> list[Note]:
    """Store and say which horizons leave out `years`, those since the last data. It is empty if none."""
    chosen = "unobserved_years" in basis.conventions.given
    certain = [not basis.catch_up or (not chosen and horizon == 1) for horizon in horizons]
    output.write(dataset({stored.YEARS_LEFT_OUT: [years * each for each in certain]}))
    if not years or 1 not in horizons or not basis.catch_up:
        return []
    if chosen:
        note = (
            f'With unobserved_years = "uncertain", the one-year figures include the news of {years}, for '
            "which there are no data, as well as the coming year's."
        )
    else:
        note = (
            f"There are no data for {years}. The one-year figures leave that doubt out, so as to measure one "
            "year's news; longer horizons, run-off and the instruments' prices include it. To include it "
            'over one year too, set unobserved_years = "uncertain".'
        )
    return [information(note, "unobserved_years")]
