"""The parameters of a pricing measure, from quoted instruments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from longevity.errors import InputError, ModelError
from longevity.market.curve import Curve
from longevity.mortality.basis import Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.measures.measure import Measure
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.state import FULL_ACCURACY, MarketState, Pricer
from longevity.valuation.instruments.instrument import IndexInstrument, WithStrike
from longevity.valuation.instruments.named import mark_notes

_MATCHED = 1e-9
_STEP = 1e-4
_ITERATIONS = 30
_HALVINGS = 8


@dataclass(frozen=True, eq=False)
class Calibration:
    """`misses` are the model's values less the quotes, as shares of each price or fixed leg."""

    measure: Measure
    misses: Array
    notes: tuple[str, ...]


def calibrate(
    cohort: Cohort,
    measure: Measure,
    parameters: Sequence[str],
    quotes: Sequence[IndexInstrument],
    *,
    date: float,
    curve: Curve,
    catch_up: bool = True,
) -> Calibration:
    """Set `parameters` so that each quote is worth its price: by least squares if there are more quotes.

    Quotes are struck in the real world first, so a spread or premium is one over the real-world value.
    """
    if len(quotes) < len(parameters):
        raise ModelError(f"{' and '.join(parameters)} need at least {len(parameters)} quotes.")
    name, ages = quotes[0].cohort, [quote.age for quote in quotes]
    covered = cohort.best_estimate.age_range(date)
    if min(ages) not in covered or max(ages) not in covered:
        raise InputError(f"a quote's age is outside those of the basis, {covered.start} to {covered[-1]}.")
    grid = Grid(date, range(min(ages), max(ages) + 1))

    def trial(values: Array) -> Measure:
        return measure.replaced(**dict(zip(parameters, values.tolist(), strict=True)))

    def today(under: Cohort) -> MarketState:
        model = under.project(grid, name=name, catch_up=catch_up)
        return replace(Pricer({name: model}, curve).today, nodes=FULL_ACCURACY)

    real = today(cohort)
    held = [quote.replaced(notional=1.0).struck(real) for quote in quotes]
    notes = mark_notes(held, real)
    prices, sizes = np.array([quote.price for quote in held]), np.array([_size(q, real) for q in held])

    def misses(values: Array) -> Array:
        outlook = today(trial(values).applied(cohort))
        return (np.array([quote.value(outlook)[0] for quote in held]) - prices) / sizes

    found, left = _solve(misses, parameters)
    return Calibration(trial(found), left, notes)


def _size(quote: IndexInstrument, today: MarketState) -> float:
    fixed = cast(WithStrike, quote).strikes @ quote.discount(today)[:, 0] if quote.is_forward else quote.price
    size = float(fixed or 0)
    if size <= 0:
        raise ModelError("a quote needs a price, or for a forward or swap a strike, above 0.")
    return size


def _solve(misses: Callable[[Array], Array], parameters: Sequence[str]) -> tuple[Array, Array]:
    """Gauss-Newton from the real world, stepping back from wherever the measure does not exist.

    SciPy's solvers would need each premium's scale, and these range from 0.1 to 1,000.
    """
    names, values, refusal = " and ".join(parameters), np.zeros(len(parameters)), ""
    left = misses(values)
    for iteration in range(_ITERATIONS):
        slopes = _slopes(misses, values, left)
        if slopes is None and iteration == 0:
            raise ModelError(f"the quotes' values do not determine {names}. Quote other ages or maturities.")
        if slopes is None:
            break
        step = np.linalg.lstsq(slopes, -left)[0]
        removable = np.sum((slopes @ step) ** 2)
        if removable <= _MATCHED**2 + 1e-6 * left @ left:
            return values, left
        for share in 0.5 ** np.arange(_HALVINGS):
            try:
                after = misses(values + share * step)
            except ModelError as error:
                refusal = f" Further on: {error}"
                continue
            if left @ left - after @ after > 0.1 * share * removable:
                values, left = values + share * step, after
                break
        else:
            break
    reached = ", ".join(f"{name} = {value:.4g}" for name, value in zip(parameters, values, strict=True))
    raise ModelError(
        f"no value of {names} gives the quotes: at {reached} they are still missed by "
        f"{np.abs(left).max():.2%}. Check the quotes and the curve.{refusal}"
    )


def _slopes(misses: Callable[[Array], Array], values: Array, here: Array) -> Array | None:
    """As [quote, parameter], unless they are too flat or too alike to tell the parameters apart."""
    # Stepping towards 0 stays inside the measure's domain.
    steps = _STEP * np.maximum(np.abs(values), 1) * np.where(values > 0, -1, 1)
    moves = np.column_stack([misses(values + step) - here for step in np.diag(steps)])
    sizes = np.linalg.norm(moves, axis=0)
    return None if sizes.min() < 1e-14 or np.linalg.cond(moves / sizes) > 1e6 else moves / steps
