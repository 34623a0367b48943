"""What a fit job stores. Cohorts share axes, so a value that a cohort lacks is NaN."""

from longevity.variables.variable import Variable

MODEL = Variable("model", ("cohort",), "text", "the model's name in the job; empty for a ready-made basis")
FAMILY = Variable("model_family", ("cohort",), "text", "the family that built the model")
CRITERIA_NOTE = Variable("criteria_note", ("cohort",), "text", "what the likelihood is of, if not the model")
DATA_GROUP = Variable("data_group", ("cohort",), "text", "the first cohort fitted to the same data")
LIKELIHOOD_GROUP = Variable(
    "likelihood_group",
    ("cohort",),
    "text",
    "the first cohort fitted to the same cells by the same likelihood",
)
STATISTIC = Variable("fit_statistic", ("cohort", "statistic"), "various", "the figures that the fit reports")
DOUBTFUL = Variable("doubtful_trend", ("cohort",), "1", "whether the projected trend carries a warning")
DATE = Variable("date", (), "year", "the decimal date of the life tables and the annuity")

PERIOD_Q = Variable("period_q", ("cohort", "age"), "1", "chance of death in the year from the date")
COHORT_Q = Variable(
    "cohort_q", ("cohort", "age", "time"), "1", "chance of death in a generation's later years"
)
PERIOD_EXPECTANCY = Variable(
    "period_life_expectancy",
    ("cohort", "age"),
    "years",
    "complete expectation of life at the first year's rates",
)
COHORT_EXPECTANCY = Variable(
    "cohort_life_expectancy", ("cohort", "age"), "years", "complete expectation of life with projected rates"
)

ANNUITY_AGE = Variable("annuity_age", (), "years", "the age of the annuitant at the date")
ANNUITY_CURVE = Variable("annuity_curve", (), "text", "the yield curve of the annuity")
ANNUITY = Variable("annuity", ("cohort",), "1", "best estimate of 1 a year for life, in advance")
ANNUITY_FAN = Variable("annuity_fan", ("cohort", "level"), "1", "quantiles of its value over the scenarios")
Q_FAN = Variable("q_fan", ("cohort", "level", "time"), "1", "quantiles of the annuitant's chance of death")

AGE_EFFECT = Variable("age_effect", ("cohort", "fitted_age"), "1", "a(x), on the link scale")
LOADING = Variable("age_loading", ("cohort", "index", "fitted_age"), "1", "b(x) of each period index")
PERIOD_INDEX = Variable("period_index", ("cohort", "index", "year"), "1", "k(t), fitted")
COHORT_EFFECT = Variable("cohort_effect", ("cohort", "birth_year"), "1", "g(year less age), fitted")
DRIFT = Variable("drift", ("cohort", "index"), "1/year", "mean yearly step of a period index")
VOLATILITY = Variable("volatility", ("cohort", "index"), "1", "standard deviation of its yearly step")
CURRENT_TREND = Variable(
    "current_trend",
    ("cohort", "fitted_age"),
    "1/year",
    "change in the log death rate, at the end of the data",
)
LONG_RUN_TREND = Variable("long_run_trend", ("cohort", "fitted_age"), "1/year", "the same, in the long run")
INDEX_FAN = Variable(
    "period_index_fan",
    ("cohort", "index", "level", "horizon"),
    "1",
    "quantiles of a period index, by years since its last fitted one",
)
COHORT_FAN = Variable(
    "cohort_effect_fan",
    ("cohort", "level", "horizon"),
    "1",
    "quantiles of the cohort effect, by birth years since its last fitted one",
)
RESIDUAL = Variable("residual", ("cohort", "fitted_age", "year"), "1", "deviance residual, unscaled")
FITTED_FORCE = Variable(
    "fitted_force", ("cohort", "fitted_age", "year"), "1/year", "fitted force of mortality"
)

ERRORS = {
    variable: Variable(f"{variable.name}_error", variable.dims, variable.units, "bootstrap standard error")
    for variable in (AGE_EFFECT, LOADING, PERIOD_INDEX, COHORT_EFFECT, DRIFT)
}
