"""What a hedge stores. Money is discounted to the valuation date."""

from longevity.variables.variable import MONEY, Variable

_PATH = ("strategy", "time", "scenario")
_STUDY = ("static_strategy", "drift_error", "variance_factor")


def _estimated(name: str, units: str, meaning: str, *dims: str) -> tuple[Variable, Variable]:
    """A strategy's figure over all the scenarios, and its standard error."""
    value = Variable(name, ("strategy", *dims), units, meaning)
    return value, Variable(f"{name}_error", value.dims, units, f"standard error of {name}")


STRATEGY = Variable("strategy_description", ("strategy",), "text", "what the strategy does")
TODAY = Variable("holdings_today", ("strategy", "instrument"), "units", "units to hold from today")
PRICE = Variable("instrument_price", ("instrument",), MONEY, "today's value of a unit, premium included")
LOSS = Variable("loss", _PATH, MONEY, "the liability less the wealth that backs it")
VALUE = Variable("book_value", ("time", "scenario"), MONEY, "value of the book's payments still to come")
CLAIMS = Variable("claims", ("time", "scenario"), MONEY, "the book's payments so far")
DEALING = Variable("dealing_cost", ("strategy", "scenario"), MONEY, "transaction costs up to the horizon")
TURNOVER = Variable("turnover", ("strategy", "scenario"), MONEY, "size of all trades up to the horizon")
HOLDINGS = Variable(
    "holdings", ("strategy", "instrument", "time", "scenario"), "units", "units held after the date's trade"
)
CASH = Variable("cash", _PATH, MONEY, "cash held after the date's trade")
LIABILITY = Variable("liability", (), MONEY, "today's mean value of the payments that are hedged")
MEASURES = {
    "variance_reduction": _estimated("variance_reduction", "1", "share of the unhedged variance removed"),
    "std": _estimated("std", MONEY, "standard deviation of the loss at the horizon"),
    "mean_loss": _estimated("mean_loss", MONEY, "mean of that loss"),
    "tail_loss": _estimated("tail_loss", MONEY, "mean of its worst 5%"),
    "quantile_995": _estimated("quantile_995", MONEY, "its 99.5% point"),
    "cost": _estimated("cost", MONEY, "mean of the premiums given up and the dealing costs"),
    "turnover": _estimated("mean_turnover", MONEY, "mean of turnover"),
    "capital": _estimated("capital", MONEY, "99.5% point of the loss after a year, or of a problem's last"),
    "capital_released": _estimated("capital_released", MONEY, "fall in capital from the unhedged one"),
}
"""By their names in summary.json."""

# A real book.
TERMS = Variable("instrument_terms", ("instrument",), "text", "the instrument, in words")
SIZE = Variable("instrument_size", ("instrument",), MONEY, "value of a unit's floating payments today")
MARKUP = Variable("instrument_premium", ("instrument",), MONEY, "a unit's price over its best estimate")
PREMIUM = Variable("premium_cost", ("strategy", "scenario"), MONEY, "risk premiums given up by the horizon")
CAUSE = Variable("loss_by_cause", ("strategy", "cause", "scenario"), MONEY, "the loss at the horizon, split")
VARIANCE_LEFT = _estimated("variance_left", "1", "the cause's share of the unhedged variance", "cause")
TRUE_BASIS = Variable("true_basis", ("cohort",), "text", "the model that makes the paths")
SAMPLED = Variable("deaths_sampled", (), "1", "1 if each life's death is drawn, or else 0")
BY_GENERATION = Variable(
    "hedged_amount",
    ("strategy", "cohort", "age", "time", "scenario"),
    MONEY,
    "units held on the generation, times the value of their floating payments as expected today",
)
STUDY_MEAN = Variable("study_mean", _STUDY, MONEY, "mean loss when the true law differs")
STUDY_DEVIATION = Variable("study_std", _STUDY, MONEY, "standard deviation of that loss")
STUDY_OBJECTIVE = Variable("study_objective", _STUDY, "objective", "the strategy's own objective in that law")
STUDY_ERROR = Variable("study_error", _STUDY, "objective", "standard error of the objective")

# A problem in continuous time.
FIGURE = Variable("figure_value", ("figure",), "as named", "a figure given by the paper's formulas")
FORMULA = Variable("formula", ("strategy", "statistic"), "as named", "of the final loss, by formula")
FINAL = Variable("final_loss", ("strategy", "scenario"), MONEY, "the final loss as the paper defines it")
LIMIT = Variable(
    "limit_loss", ("strategy", "scenario"), MONEY, "the final loss without the error of trading in steps"
)
FRONTIER = Variable("frontier", ("frontier_weight", "moment"), "as named", "moments of optimal final wealth")
SIMULATED = _estimated("simulated", "as named", "of final_loss", "statistic")
SIMULATED_LIMIT = _estimated("simulated_limit", "as named", "of limit_loss", "statistic")
AGAINST_OPTIMAL = _estimated("against_optimal", "objective", "the cost of ignoring memory, if it does")
