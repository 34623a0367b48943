"""How far to trust a result: the record of its models in the backtest study."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
import xarray as xr

from longevity.analysis.basis import ValuationBasis
from longevity.analysis.setting import Setting
from longevity.backtesting.scorecard import FILE_NAME, HORIZONS, ModelRecord, Scorecard
from longevity.notes import Note, about, information
from longevity.variables import track_record as stored
from longevity.variables.variable import dataset

MOST_BREACHES = 0.01
LEAST_COVERAGE = 0.9
MOST_SHORTFALL = 0.12
"""A record is poor beyond any of these three: see docs/backtests.md."""

_KEY = ("model", "trend_risk")
_IN_WORDS = {"laid_over": "another best estimate", "portfolio": "a portfolio's own factor"}
_FIXED_TREND = (
    "Its model is not refitted to the simulated years, so its measures of risk leave out the risk of a "
    'revised trend. In backtests such figures were far too low. Add trend_risk = "pooled".'
)


@cache
def shipped() -> Scorecard:
    return Scorecard.read(resources.files("longevity").joinpath("bases", FILE_NAME).read_bytes())


def track_record(
    basis: ValuationBasis, setting: Setting, strategies: Iterable[str] = ()
) -> tuple[xr.Dataset, tuple[Note, ...]]:
    """The record of the model of each projected cohort that has one, and what must be said of it.

    `strategies` are types, such as "key_q_duration".
    """
    card, types = shipped(), [each for each in dict.fromkeys(strategies) if each != "unhedged"]
    models, sharing = setting.joint.models, defaultdict(list)
    for name in basis.cohorts:
        if name in models and models[name].sources:
            origin = setting.cohorts[name].origin
            sharing[_label(origin), repr(sorted(origin.items()))].append(name)
    rows, notes = [], list[Note]()
    for names in sharing.values():
        origin = setting.cohorts[names[0]].origin
        record, untested = _nearest(card, origin)
        faults = _faults(record, types) if record else []
        said = _statements(card, origin, record, untested, types)
        if models[names[0]].fixed_trend and (untested or not faults):
            said.append(Note(_FIXED_TREND))
        notes += [about(", ".join(names), note) for note in said]
        standing = "not in the study" if record is None else "poor" if faults else "good"
        rows.append((_label(origin), ", ".join(names), standing, untested, record))
    return _dataset(card, rows, types), tuple(notes)


def _nearest(card: Scorecard, origin: Mapping[str, Any]) -> tuple[ModelRecord | None, str]:
    """The record of the same model, with as many of its options as the study had, and the other options.

    Parameters that are given, not fitted, make it another model.
    """
    given = origin.get("parameters", {})
    if given == "given" or {"sigma", "theta", "sigma1", "c"} & set(given):
        return None, "given parameters"
    within = [
        record
        for record in card.models
        if _label(record.origin) == _label(origin)
        and all(origin.get(k) == v for k, v in record.origin.items())
    ]
    record = max(within, key=lambda each: len(each.origin), default=None)
    others = [key for key in origin if key not in (record.origin if record else _KEY)]
    return record, ", ".join(_IN_WORDS.get(key, f"its own `{key}`") for key in others)


def _faults(record: ModelRecord, types: Sequence[str]) -> list[str]:
    faults = []
    if record.breach_rate > MOST_BREACHES:
        faults.append(f"its 99.5% value-at-risk was breached in {record.breach_rate:.1%} of years")
    if low := [pair for pair in zip(record.coverage, HORIZONS, strict=True) if pair[0] < LEAST_COVERAGE]:
        faults.append("its 95% intervals held {:.0%} of death rates in year {}".format(*min(low)))
    for kind in types:
        promised, delivered = record.promised.get(kind, np.nan), record.delivered.get(kind, np.nan)
        if promised - delivered > MOST_SHORTFALL:
            faults.append(f"{kind} removed {delivered:.0%} of the variance, having promised {promised:.0%}")
    return faults


def _statements(
    card: Scorecard,
    origin: Mapping[str, Any],
    record: ModelRecord | None,
    untested: str,
    types: Sequence[str],
) -> list[Note]:
    label = _label(origin)
    if record is None:
        model = f"{label}, with {untested}," if untested else label
        return [information(f"{model} was not in the backtest study, so it has no record to go by.")]
    said = []
    if faults := _faults(record, types):
        advice = _advice(card, record, types)
        said.append(Note(f"In the backtest study {label} did poorly: {'; '.join(faults)}. {advice}"))
    if untested:
        said.append(information(f"The backtest study did not test {label} with {untested}."))
    if missing := [kind for kind in types if kind not in record.promised]:
        said.append(information(f"The backtest study did not test {', '.join(missing)} under {label}."))
    return said


def _advice(card: Scorecard, record: ModelRecord, types: Sequence[str]) -> str:
    """The best of the records, and any better one that keeps the model."""

    def rank(each: ModelRecord) -> tuple[int, float]:
        return len(_faults(each, types)), each.breach_rate

    better = sorted((each for each in card.models if rank(each) < rank(record)), key=rank)
    own = [each for each in better if each.origin["model"] == record.origin["model"]]
    if not (labels := list(dict.fromkeys(_label(each.origin) for each in better[:1] + own[:1]))):
        return "No model there did better, so allow a margin: see docs/backtests.md."
    return f"Use {', or '.join(labels)}, which did better: see docs/backtests.md."


def _label(origin: Mapping[str, Any]) -> str:
    return origin.get("model", "a fixed basis") + ' with trend_risk = "pooled"' * ("trend_risk" in origin)


def _dataset(card: Scorecard, rows: Sequence[tuple[Any, ...]], types: Sequence[str]) -> xr.Dataset:
    labels, cohorts, standings, untested, records = zip(*rows, strict=True) if rows else [()] * 5
    values: dict[Any, Any] = {
        variable: np.array(
            [getattr(each, variable.name.removeprefix("record_"), np.nan) for each in records], float
        )
        for variable in stored.FIGURES
    }
    coverage = [each.coverage if each else [np.nan] * len(HORIZONS) for each in records]
    values[stored.COVERAGE] = np.reshape(coverage, (len(rows), len(HORIZONS)))
    for variable, name in ((stored.PROMISED, "promised"), (stored.DELIVERED, "delivered")):
        found = [[getattr(each, name, {}).get(kind, np.nan) for kind in types] for each in records]
        values[variable] = np.reshape(found, (len(rows), len(types)))
    texts = {stored.COHORTS: cohorts, stored.STANDING: standings, stored.UNTESTED: untested}
    values |= {variable: np.array(text, dtype=str) for variable, text in texts.items()}
    return dataset(
        values | {stored.STUDY: card.study},
        record=np.array(labels, dtype=str),
        record_horizon=list(HORIZONS),
        record_strategy=np.array(types, dtype=str),
    )
