"""Which fits a backtest needs, what data each may see, and which must be made together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

from longevity.analysis.backtest.inputs import BacktestInputs
from longevity.analysis.backtest.populations import Lineup
from longevity.backtesting.record import FEWEST_YEARS, Record
from longevity.keys import JobKeyError
from longevity.models.families.populations import Portfolio
from longevity.models.model import Model
from longevity.models.spec import CohortSpec

_WIDEST_CHOICE = 60  # years before the first date
_FEWEST_PORTFOLIO_YEARS = 3


@dataclass(frozen=True, eq=False)
class Series:
    """One cohort under one model, with no `trend_risk`."""

    name: str
    model: Model
    record: Record
    ages: tuple[int, int]
    exclude_years: tuple[int, ...]
    dates: range
    window: int

    def at(self, date: int) -> CohortSpec:
        model, since, fewest = self.model, date - self.record.lag - self.window, FEWEST_YEARS
        if isinstance(model, Portfolio):
            if model.parameters.mean is not None:
                return CohortSpec(self.name, model)
            fewest = _FEWEST_PORTFOLIO_YEARS
        elif model.chooses_window:
            since = self.dates.start - _WIDEST_CHOICE
        cut = {"ages": self.ages, "since": since, "exclude_years": self.exclude_years, "fewest": fewest}
        return CohortSpec(self.name, model, self.record.published(date, **cut))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class FitTask:
    """Cohorts whose fits draw on one another, each after any that it refers to. `models`, by label, differ
    in `trend_risk` alone, and so share their fits."""

    models: dict[str, Model]
    series: list[Series]

    @property
    def seconds(self) -> float:
        return sum(
            each.model.fit_seconds
            * (1 + len(each.dates) / 20 if each.model.chooses_window else len(each.dates))
            for each in self.series
        )

    @property
    def notes(self) -> list[str]:
        """Where a group's fits are cut short by one of its members."""
        members = [each for each in self.series if each.model.stage and not isinstance(each.model, Portfolio)]
        if not members:
            return []
        first, dates = members[0], members[0].dates
        since = max(
            dates.start - first.record.lag - first.window, min(each.record.years.start for each in members)
        )
        late = [each.name for each in members if each.record.years.start > since]
        until = min(dates.stop - 1 - first.record.lag, max(each.record.years.stop for each in members))
        early = [each.name for each in members if each.record.years.stop < until]
        label, said = ", ".join(self.models), []
        if late:
            said.append(
                f"Under {label}, a group is fitted to the years that all its members have. The data of "
                f"{', '.join(late)} start late, and shorten the others' window."
            )
        if early:
            said.append(f"Under {label}, the group goes on without {', '.join(early)} once their data end.")
        return said


def plan_fits(inputs: BacktestInputs, lineups: Mapping[str, Lineup]) -> list[FitTask]:
    sharing: list[tuple[Lineup, dict[str, Model]]] = []
    for label, lineup in lineups.items():
        models = next((models for fitted, models in sharing if fitted == lineup.fitted), None)
        if models is None:
            sharing.append((lineup.fitted, models := {}))
        models[label] = lineup.model
    grouped = [name for name, each in inputs.populations.items() if each.group]
    if grouped and not any(_takes_group(lineup.model) for lineup in lineups.values()):
        raise JobKeyError(f'cohorts.{grouped[0]}.group: it serves "li_lee", which is not among the models.')
    return [FitTask(models, series) for lineup, models in sharing for series in _related(inputs, lineup)]


def _takes_group(model: Model) -> bool:
    return "group" in type(model).model_fields


def _related(inputs: BacktestInputs, lineup: Lineup) -> Iterator[list[Series]]:
    """A group goes together, as do a population's sexes under a two-sex model, and each takes its
    portfolios."""
    populations, model, options = inputs.populations, lineup.model, inputs.options
    models, parties = dict[str, Model](lineup.portfolios), defaultdict[object, list[str]](list)
    for name in sorted(populations, key=partial(_depth, lineup)):
        root = populations[lineup.root(name)]
        own = model.replaced(group=root.group) if root.group and _takes_group(model) else model
        models.setdefault(name, own)
        if model.stage:
            parties[getattr(own, "group", None)].append(name)
        elif model.both_sexes and root.data.other_sex:
            parties[frozenset(each.deaths.tobytes() for each in (root.data, root.data.other_sex))].append(
                name
            )
        else:
            parties[lineup.root(name)].append(name)
    for party in parties.values():
        roots, series = [name for name in party if name not in lineup.portfolios], []
        for name in party:
            kin = party if model.stage and name in roots else [n for n in party if _rests_on(lineup, n, name)]
            population = populations[name]
            record = Record(population.data.alone(other_sex=models[name].both_sexes), options.lag)
            terms = inputs.fitted_ages(name, kin), population.exclude_years, inputs.dates_of(kin)
            series.append(Series(name, models[name], record, *terms, options.window))
        if model.stage:
            series[: len(roots)] = _group(series[: len(roots)], inputs)
        yield series


def _depth(lineup: Lineup, name: str) -> int:
    return 1 + _depth(lineup, str(lineup.portfolios[name].reference)) if name in lineup.portfolios else 0


def _rests_on(lineup: Lineup, name: str, other: str) -> bool:
    portfolio = lineup.portfolios.get(name)
    return name == other or (portfolio is not None and _rests_on(lineup, str(portfolio.reference), other))


def _group(members: list[Series], inputs: BacktestInputs) -> list[Series]:
    """The members, on the ages that all of them have."""
    first, label = members[0], members[0].model.label
    if len(members) < 2:
        raise JobKeyError(
            f'cohorts.{first.name}: "{label}" ties populations to each other, and it is alone in its group. '
            "Add a cohort, or change its `group`."
        )
    ages = max(each.ages[0] for each in members), min(each.ages[1] for each in members)
    for each in members:
        if inputs.populations[each.name].ages not in (None, ages):
            raise JobKeyError(
                f'cohorts.{each.name}.ages: "{label}" needs the same `ages` throughout a group.'
            )
    return [replace(each, ages=ages) for each in members]
