"""The basis of a job that projects cohorts from a valuation date."""

from longevity.variables.variable import Variable

DESCRIPTION = Variable("mortality_basis", ("cohort",), "text", "the cohort's best estimate and model")
CURVE_DESCRIPTION = Variable("curve", ("cohort",), "text", "the cohort's yield curve")
EXCHANGE_RATE = Variable("exchange_rate", ("cohort",), "1", "reporting currency for one unit of the cohort's")
SPOT_RATE = Variable("spot_rate", ("cohort", "curve_maturity"), "1/year", "annual effective spot rate")
CORRELATION = Variable("correlation", ("shock", "other_shock"), "1", "correlation of yearly mortality shocks")
ASSUMPTIONS = (
    Variable("assumption_kind", ("assumption",), "text", "inflation, increases, spouses, a rating and so on"),
    Variable("assumption_name", ("assumption",), "text", "its name in the job"),
    Variable("assumption_text", ("assumption",), "text", "the assumption in words"),
)
