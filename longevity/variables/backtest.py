"""What a backtest stores. A `start` is 1 January of that year, and money is discounted to it."""

from longevity.variables.variable import MONEY, Variable

TESTS = ["hedge", "forecast", "capital"]

_CELL = ("cohort", "model", "start")

STATUS = Variable("status", (*_CELL, "test"), "text", "done, failed, or not in the study")
REASON = Variable("reason", (*_CELL, "test"), "text", "why the cell failed")
INDEX = Variable("index_cohort", ("cohort",), "text", "the cohort on which its instruments are written")
LAG = Variable("lag", (), "years", "between a year's end and its use in a fit")

LIABILITY = Variable("liability", _CELL, MONEY, "value of what is hedged, at the start")
LOSS = Variable(
    "loss", (*_CELL, "strategy", "time"), MONEY, "liability less wealth; the last is the hedge error"
)
HOLDING = Variable(
    "holding", (*_CELL, "strategy", "time", "instrument"), "units", "held after the date's trade"
)
DEALING = Variable("dealing_cost", (*_CELL, "strategy"), MONEY, "of all trades")
PREMIUM = Variable("premium_cost", (*_CELL, "strategy"), MONEY, "premiums given up by the horizon")
TURNOVER = Variable("turnover", (*_CELL, "strategy"), MONEY, "size of all trades")
PROMISED_VARIANCE = Variable(
    "promised_variance", (*_CELL, "strategy"), f"{MONEY} squared", "of the hedge error, on the first fit"
)
WORTH = Variable(
    "instrument_value", (*_CELL, "time", "instrument"), MONEY, "a unit's payments so far plus its model price"
)
SIZE = Variable("instrument_size", (*_CELL, "instrument"), MONEY, "a unit's floating payments, at the start")

FORECAST_SCORE = Variable(
    "forecast_score",
    (*_CELL, "quantity", "horizon", "age", "score"),
    "1",
    "mean forecast, outcome, CRPS and the outcome's rank",
)

BEST_ESTIMATE = Variable("best_estimate", _CELL, MONEY, "of the whole book, at the start")
ONE_YEAR_LOSS = Variable("one_year_loss", _CELL, MONEY, "realised over the first year, unhedged")
VALUE_AT_RISK = Variable("value_at_risk", (*_CELL, "level"), MONEY, "of that loss, on the first fit")
ONE_YEAR_RANK = Variable("one_year_rank", _CELL, "1", "the share of the model's losses below that one")

MEAN_VALUE_AT_RISK = Variable(
    "mean_value_at_risk", ("model", "level"), "1", "as a share of the best estimate, over all cells"
)
FAILED_CELLS = Variable("failed_cells", (), "cells", "in which a hedge, a forecast or capital failed")

SPANS = ["all", "without_2020_22"]
_RANKED = ("model", "quantity", "horizon", "tenth")
FORECAST_RANKS = (
    Variable("forecast_ranks", _RANKED, "outcomes", "in each tenth of their forecast"),
    Variable("forecast_ranks_without_2020_22", _RANKED, "outcomes", "of those that had ended by 2020"),
)
LOSS_RANKS = (
    Variable("one_year_loss_ranks", ("model", "tenth"), "outcomes", "likewise, of one-year losses"),
    Variable("one_year_loss_ranks_without_2020_22", ("model", "tenth"), "outcomes", "of those before 2020"),
)


def _table(prefix: str, dims: tuple[str, ...], columns: dict[str, tuple[str, str]]) -> dict[str, Variable]:
    return {name: Variable(f"{prefix}_{name}", dims, *described) for name, described in columns.items()}


_FAILED = {"failed": ("cells", "that failed, and are in no figure")}
_INTERVAL = {
    "low": ("1", "the lower end of its 95% interval"),
    "high": ("1", "the upper end of that interval"),
}
_HEDGE = {
    "cells": ("cells", "that were hedged"),
    **_FAILED,
    "variance_reduction": ("1", "one less the hedged errors' variance over the unhedged"),
    **_INTERVAL,
    "promised": ("1", "the variance reduction that the first fits expected"),
    "mean_loss": ("1", "as a share of the liability"),
    "worst_loss": ("1", "as a share of the liability"),
    "cost": ("1", "mean premiums and dealing, as a share of the liability"),
    "turnover": ("1", "mean size of all trades, as a share of the liability"),
}
_FORECAST = {
    "forecasts": ("outcomes", "that were scored"),
    **_FAILED,
    "bias": ("1", "forecast less outcome, as a share of the forecast"),
    **_INTERVAL,
    "crps": ("1", "continuous ranked probability score, as a share of the forecast"),
    "coverage_80": ("1", "outcomes inside the 80% interval"),
    "coverage_95": ("1", "outcomes inside the 95% interval"),
}
_CAPITAL = {
    "years": ("years", "that were tested"),
    **_FAILED,
    "breaches": ("years", "whose loss exceeded the value-at-risk"),
    "breach_rate": ("1", "breaches over years"),
    **_INTERVAL,
    "mean_value_at_risk": ("1", "as a share of the best estimate"),
    "rejected": ("cohorts", "with too many breaches, at 5%"),
    "clustered": ("cohorts", "whose breaches are dependent, at 5%"),
    "coverage_p_value": ("1", "of the number of breaches, where there is one cohort"),
    "independence_p_value": ("1", "of their clustering, where there is one cohort"),
}
POOLED = _table("pooled", ("strategy",), _HEDGE)
FINDINGS = {
    "hedges": _table("hedge", ("span", "model", "strategy"), _HEDGE),
    "forecasts": _table("forecast", ("span", "model", "quantity", "horizon"), _FORECAST),
    "capital": _table("capital", ("span", "model", "level"), _CAPITAL),
}

BY_CELL = (
    *(LIABILITY, LOSS, HOLDING, DEALING, PREMIUM, TURNOVER, PROMISED_VARIANCE, WORTH, SIZE),
    *(FORECAST_SCORE, BEST_ESTIMATE, ONE_YEAR_LOSS, VALUE_AT_RISK, ONE_YEAR_RANK),
)
