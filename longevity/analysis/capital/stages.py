"""A capital analysis: its checked inputs, and the order of its stages."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from longevity.analysis import explain
from longevity.analysis.basis import ValuationBasis
from longevity.analysis.book import BoundBook, map_batches, project_book, store_best_estimates, widened
from longevity.analysis.capital import hedges, internal, named, standard
from longevity.analysis.capital.options import CapitalOptions
from longevity.analysis.reinsurance.ceded import net_of_treaties
from longevity.analysis.rules import is_index_linked
from longevity.analysis.setting import describe, set_up
from longevity.capital.balance_sheet import BalanceSheet
from longevity.capital.holdings import JOB_CURVE, Asset, Hedges
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.keys import JobKeyError
from longevity.notes import Note, gathered, information
from longevity.numerics import estimates
from longevity.readers.cash_flows import read_cash_flows
from longevity.readers.files import InputFiles
from longevity.valuation.instruments.named import index_ages, mark_notes, on_cohorts
from longevity.variables import stress as stored
from longevity.variables.variable import dataset


class CapitalAnalysis:
    """`files` holds the assets' cash flows, and `models` the bases to compare. Without `formula`, the
    standard formula is left out."""

    def __init__(
        self,
        bound: BoundBook,
        options: CapitalOptions,
        files: InputFiles,
        models: Mapping[str, ValuationBasis],
        *,
        formula: bool = True,
    ) -> None:
        self.bound, self.options, self._files, basis = bound, options, files, bound.basis
        self.regimes = options.regimes_on(basis.valuation_date) if formula else []
        options.check_on(basis)
        standard.check_regimes(self.regimes, basis, options)
        self.index_linked = is_index_linked(bound.book, basis.book)
        for table in ("stresses", "reverse"):
            for name, stress in getattr(options, table).items():
                if stress.moves_inflation and not self.index_linked:
                    raise JobKeyError(
                        f"{table}.{name}: no row follows a price index, so inflation_shift has no effect. "
                        "Give the rows an increase_rule that has an index."
                    )
        self.instruments = on_cohorts(options.instruments, basis.cohorts)
        self.others = {name: _under(bound, other, name) for name, other in models.items()}
        self.assets = []
        for keys in options.assets.values():
            times, amounts = read_cash_flows(files, keys)
            rate = basis.exchange_rates[keys.cohort] if keys.cohort else 1.0
            self.assets.append(Asset(times, rate * amounts, keys.cohort or JOB_CURVE))

    @property
    def notes(self) -> tuple[str, ...]:
        options, bound, basis = self.options, self.bound, self.bound.basis
        scenarios, advised, said = options.scenarios, estimates.scenarios_advised(options.confidence), {}
        if 0 < scenarios < advised:
            said["scenarios"] = (
                f"With {scenarios:,} scenarios the value-at-risk is rough: use at least {advised:,}."
            )
        if options.models and not scenarios:
            said["models"] = "With no scenarios there is no internal model, so the [models] are not compared."
        if bound.book.unit_linked.any():
            said["book"] = (
                "Unit-linked benefits are taken as matched by their units; equity risk is left out."
            )
        left_out = ["Inflation risk"] * self.index_linked + ["The reinsurers' default"] * bool(bound.cessions)
        currencies = {
            (each or "").upper() for each in (basis.conventions.currency, *basis.currencies.values())
        }
        if scenarios and bound.economy and bound.economy.rates and len(currencies) > 1:
            said["market"] = (
                "One short rate moves every currency's curve alike, so in the internal model a mismatch in "
                "one currency offsets an opposite one in another in full. Exchange rates are fixed."
            )
        return (
            *self._files.notes,
            *bound.notes,
            *standard.regime_notes(self.regimes, basis, options),
            *(Note(text, subject=subject) for subject, text in said.items()),
            *(information(f"{risk} is in no capital figure, nor in the risk margin.") for risk in left_out),
        )

    @property
    def keys(self) -> dict[str, Any]:
        return self.bound.keys | self.options.chosen(CapitalOptions)

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        options, bound, basis = self.options, self.bound, self.bound.basis
        ages = widened(bound.ages, index_ages(self.instruments))
        setting = set_up(basis.holding(self.instruments), cluster, ages, options)
        assumptions, curve = bound.assumptions(setting), basis.curve.curve
        projection = project_book(cluster, bound.book, assumptions)
        notes = [*setting.notes, *bound.selection_notes(assumptions)]
        one_year = internal.over_one_year(cluster, basis, setting, options)
        ceded = net_of_treaties(cluster, output, bound, assumptions)
        totals, held, measured = (ceded.at_risk if ceded else projection).totals, None, None
        if self.instruments:
            rates = bound.economy.rates if bound.economy else None
            held = Hedges.struck(self.instruments, setting.joint.models, curve, assumptions, totals, rates)
            notes += gathered(mark_notes(held.instruments.values(), held.pricer.today), "instruments")
            if self.regimes:
                measured = hedges.measure_basis_risk(cluster, held, setting.joint, one_year)
            output.write(hedges.described(held, measured))
        on_cluster = partial(map_batches, cluster)
        sheet = net = BalanceSheet(
            bound.book, assumptions, projection.totals, curve, on_cluster, self.assets, held, measured,
            basis.indexation,
        )  # fmt: skip
        if ceded:
            net = replace(sheet, book=ceded.retained.book, totals=ceded.totals, certain=ceded.certain)
            sheet = replace(sheet, hedges=None, basis_risk=None)
        output.write(describe(basis, setting))
        store_best_estimates(output, bound, projection)
        explain.keep(output, bound.book, assumptions)
        output.write(dataset({stored.ASSET_VALUE: sheet.asset_value(sheet.curves)}))
        limits: Iterable[str] = ()
        if self.regimes:
            charges, limits = standard.standard_formulas(sheet, net, self.regimes, basis, options)
            output.write(charges)
        output.write(named.named_stresses(sheet, net, options.named_stresses))
        sizes, unanswered = named.reverse_stresses(sheet, options.reverse)
        output.write(sizes)
        if options.scenarios:
            notes += internal.internal_model(
                cluster, output, sheet, net,
                bound=bound, others=self.others, setting=setting, one_year=one_year, options=options,
            )  # fmt: skip
        return [*notes, *limits, *unanswered]


def _under(bound: BoundBook, other: ValuationBasis, name: str) -> BoundBook:
    for cohort, ages in bound.ages.items():
        if ages.start < other.age_ranges[cohort].start:
            raise JobKeyError(
                f'models.{name}: cohort "{cohort}" has lives aged {ages.start}, but would be fitted from age '
                f"{other.age_ranges[cohort].start}. Give this model `ages` that start low enough."
            )
    return BoundBook(other, bound.file)
