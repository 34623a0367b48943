"""The figures that pricing stores."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from longevity.mortality.cohort import Cohort
from longevity.notes import about
from longevity.numerics import estimates
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.prices import CHANGES, Prices
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.derivatives.variance import cumulative
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument, WithStrike
from longevity.variables import price as stored
from longevity.variables.variable import Variable, dataset

_MEASURE = "measure_"
_STANDARD_ERRORS = 4.5
_NONE = np.empty(0)


def prices(
    agreed: Mapping[str, Instrument],
    held: Mapping[str, Instrument],
    priced: Prices,
    real: Prices,
    simulated: xr.Dataset,
) -> xr.Dataset:
    """`agreed` are the instruments as given, and `held` what remains of each, struck."""
    indexed, with_strike = IndexInstrument.among(held), WithStrike.among(held)
    times = np.arange(max(instrument.maturity for instrument in held.values()) + 1)
    columns: dict[Variable, list[Any]] = defaultdict(list)
    for number, (name, instrument) in enumerate(held.items()):
        share = agreed[name].survival_to_date or 1.0
        row = _values(agreed[name], instrument, priced, real, _estimates(simulated, number))
        row |= _strikes(with_strike.get(name), share, priced.today, real.today)
        row |= _index(indexed.get(name), share, priced.today, real.today)
        for variable in (stored.STRIKE, stored.CASH_FLOW, stored.SURVIVAL, stored.REAL_WORLD_SURVIVAL):
            row[variable] = np.pad(
                row[variable], (0, len(times) - len(row[variable])), constant_values=np.nan
            )
        for variable, figure in row.items():
            columns[variable].append(figure)
    return dataset(columns, instrument=list(held), change=list(CHANGES), time=times)


def measures(cohorts: Mapping[str, Cohort]) -> xr.Dataset:
    keys = list(
        dict.fromkeys(key for c in cohorts.values() for key in c.statistics if key.startswith(_MEASURE))
    )
    if not keys:
        return xr.Dataset()
    values = [[cohort.statistics.get(key, np.nan) for key in keys] for cohort in cohorts.values()]
    names = [key.removeprefix(_MEASURE) for key in keys]
    return dataset({stored.MEASURE: values}, cohort=list(cohorts), parameter=names)


def disagreements(found: xr.Dataset) -> tuple[str, ...]:
    """A warning for each closed form that the scenarios contradict."""
    price, mean, error = (
        found[v.name].values for v in (stored.PRICE, stored.SIMULATED, stored.SIMULATED_ERROR)
    )
    rounding = 1e-9 * (np.abs(price) + np.abs(found[stored.NOTIONAL.name].values))
    apart = (np.abs(mean - price) > _STANDARD_ERRORS * error + rounding) & (error > rounding)
    return tuple(
        about(
            str(found["instrument"].values[i]),
            f"its closed form, {price[i]:.6g}, is {abs(mean[i] - price[i]) / error[i]:.1f} standard errors "
            f"from its mean over the scenarios, {mean[i]:.6g}. Either it pays in very few of them, or the "
            "model's expected survival is approximate.",
        )
        for i in np.flatnonzero(apart)
    )


def _estimates(simulated: xr.Dataset, number: int) -> Array:
    """The means and standard errors of one instrument's value and its moves, as [2, 1 + change]."""
    if stored.PRESENT_VALUE.name not in simulated:
        return np.full((2, 1 + len(CHANGES)), np.nan)
    samples = [simulated[v.name][number].values for v in (stored.PRESENT_VALUE, stored.PRESENT_VALUE_CHANGE)]
    return np.array([(e.value, e.error) for e in map(estimates.mean, np.vstack(samples))]).T


def _values(
    agreed: Instrument, instrument: Instrument, priced: Prices, real: Prices, simulated: Array
) -> dict[Variable, Any]:
    closed, values = priced.has_formula(instrument), priced.by_formula(instrument)
    errors = np.full_like(values, np.nan)
    if not closed:
        values, errors = np.where(np.isnan(simulated[0]), values, simulated[0]), simulated[1]
    if agreed.price is not None:
        issue_price = agreed.price * agreed.notional
    elif agreed.elapsed:
        issue_price = np.nan
    else:
        issue_price = (
            (instrument.price or 0) * agreed.notional if closed else values[0] * (1 + agreed.premium)
        )
    return {
        stored.TERMS: ", ".join(agreed.terms + [f"{agreed.elapsed} elapsed"] * bool(agreed.elapsed)),
        stored.METHOD: "closed form" if closed else "simulation",
        stored.NOTIONAL: agreed.notional,
        stored.PRICE: values[0],
        stored.PRICE_ERROR: errors[0],
        stored.ISSUE_PRICE: issue_price,
        stored.RISK_PREMIUM: values[0] - instrument.value(real.today)[0] if closed else np.nan,
        stored.SIMULATED: simulated[0, 0],
        stored.SIMULATED_ERROR: simulated[1, 0],
        stored.SENSITIVITY: values[1:],
        stored.SENSITIVITY_ERROR: errors[1:],
        stored.CASH_FLOW: instrument.cash_flows(priced.today)[:, 0] if closed else _NONE,
    }


def _strikes(
    held: WithStrike | None, share: float, today: MarketState, real: MarketState
) -> dict[Variable, Any]:
    if held is None:
        return {stored.FAIR_RATE: np.nan, stored.REAL_WORLD_RATE: np.nan, stored.STRIKE: _NONE}
    strikes = np.full(held.maturity + 1, np.nan)
    strikes[held.strike_dates] = share * held.strikes
    fair, real_world = (share * held.fair_rate(state) for state in (today, real))
    return {stored.FAIR_RATE: fair, stored.REAL_WORLD_RATE: real_world, stored.STRIKE: strikes}


def _index(
    held: IndexInstrument | None, share: float, today: MarketState, real: MarketState
) -> dict[Variable, Any]:
    if held is None:
        return {stored.GENERATION: "the book", stored.SURVIVAL: _NONE, stored.REAL_WORLD_SURVIVAL: _NONE}
    priced, real_world = (share * np.exp(-cumulative(held.force(state)[:, 0])) for state in (today, real))
    generation = f"{held.cohort}, now {held.age}"
    return {stored.GENERATION: generation, stored.SURVIVAL: priced, stored.REAL_WORLD_SURVIVAL: real_world}
