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
FORECAST_RANKS = Variable(
    "forecast_ranks", ("model", "quantity", "horizon", "tenth"), "outcomes", "in each tenth of their forecast"
)
LOSS_RANKS = Variable("one_year_loss_ranks", ("model", "tenth"), "outcomes", "likewise, of one-year losses")

BY_CELL = (
    *(LIABILITY, LOSS, HOLDING, DEALING, PREMIUM, TURNOVER, PROMISED_VARIANCE, WORTH, SIZE),
    *(FORECAST_SCORE, BEST_ESTIMATE, ONE_YEAR_LOSS, VALUE_AT_RISK, ONE_YEAR_RANK),
)
