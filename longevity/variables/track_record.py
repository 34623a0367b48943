"""What the backtest study found of a result's models. Each `record` is one model, with its options."""

from longevity.variables.variable import Variable

_ROW = ("record",)

STUDY = Variable("record_study", (), "text", "what the records rest on")
COHORTS = Variable("record_cohorts", _ROW, "text", "those that have the model")
STANDING = Variable("record_standing", _ROW, "text", "good, poor, or not in the study")
UNTESTED = Variable("record_untested", _ROW, "text", "where the model departs from the one in the study")
YEARS = Variable("record_years", _ROW, "years", "in which the value-at-risk was tested")
CELLS = Variable("record_cells", _ROW, "hedges", "of each strategy that were replayed")
BREACH_RATE = Variable("record_breach_rate", _ROW, "1", "of the one-year 99.5% value-at-risk")
BREACH_LOW = Variable("record_breach_low", _ROW, "1", "the lower end of that rate's 95% interval")
BREACH_HIGH = Variable("record_breach_high", _ROW, "1", "the upper end of that rate's 95% interval")
VALUE_AT_RISK = Variable("record_mean_value_at_risk", _ROW, "1", "as a share of the liability")
CRPS = Variable("record_crps", _ROW, "1", "of death rates at ten years, as a share of the forecast")
COVERAGE = Variable("record_coverage", (*_ROW, "record_horizon"), "1", "of death rates' 95% intervals")
PROMISED = Variable("record_promised", (*_ROW, "record_strategy"), "1", "variance reduction, by the model")
DELIVERED = Variable("record_delivered", (*_ROW, "record_strategy"), "1", "variance reduction, in history")

FIGURES = (YEARS, CELLS, BREACH_RATE, BREACH_LOW, BREACH_HIGH, VALUE_AT_RISK, CRPS)
