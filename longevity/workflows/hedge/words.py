"""Strategies and instruments as a report names them."""

from longevity.hedging.static.optimum import Objective
from longevity.notes import information
from longevity.workflows.hedge.strategies import StrategyKeys

_DYNAMIC = {
    "delta": "Cancels the sensitivity to each cohort's level of mortality",
    "risk_minimising": "Least variance over the coming year",
    "minimum_variance": "Least variance until the next trade",
}


def dynamic(keys: StrategyKeys, dates: list[int], horizon: int) -> str:
    if keys.type == "unhedged":
        return "Holds no longevity instrument"
    if keys.type == "key_q_duration":
        rule = f"Matches key q-durations, with {keys.shift} shifts"
    elif keys.type == "mean_variance":
        rule = f"Least mean loss plus {keys.risk_weight:.3g} times its variance until the next trade"
    else:
        rule = _DYNAMIC[keys.type] + ", generation by generation" * keys.by_generation
    if len(dates) == 1:
        return f"{rule}; set once"
    if dates == list(range(0, horizon, dates[1])):
        return f"{rule}; reset every {f'{dates[1]} years' if dates[1] > 1 else 'year'}"
    return f"{rule}; reset in years {', '.join(map(str, dates[1:]))}"


def unobserved_years(years: str) -> list[str]:
    note = (
        f"There are no data for {years}. Every scenario draws them, and they come to light in the first "
        "year, so the capital after one year covers more than one year's news. To take them as projected, "
        'set unobserved_years = "as_expected".'
    )
    return [information(note)] if years else []


def static(objective: Objective) -> str:
    risk = "variance" if objective.risk == "variance" else f"{100 * objective.level:g}% CVaR"
    worst = f", in the worst law within a divergence of {objective.radius:.4g}" if objective.radius else ""
    return f"Least mean loss plus {objective.risk_weight:.3g} times its {risk}{worst}; set once"
