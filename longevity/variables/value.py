"""What a value job stores, beside `basis` and `book`."""

from longevity.variables.variable import MONEY, Variable

CASH_FLOW = Variable(
    "cash_flow", ("cohort", "flow", "year"), MONEY, "expected outgo in the year, undiscounted"
)
REAL_CASH_FLOW = Variable(
    "real_cash_flow", ("price_index", "year"), MONEY, "net outgo over the index at the start of the year"
)
SPOUSES_VALUE = Variable(
    "spouses_value", (), MONEY, "present value of pensions to the spouses of living members"
)
PV01 = Variable("pv01", (), MONEY, "change in the best estimate if spot rates rise by a basis point")
IE01 = Variable("ie01", (), MONEY, "change in the best estimate if inflation rates rise by a basis point")
NET_PV01 = Variable("net_pv01", (), MONEY, "pv01 net of reinsurance")
NET_IE01 = Variable("net_ie01", (), MONEY, "ie01 net of reinsurance")
NET_SENSITIVITY = Variable("net_sensitivity", ("change",), MONEY, "sensitivity net of reinsurance")
NET_VALUE = Variable("net_present_value", ("scenario",), MONEY, "present value net of reinsurance")
DURATION = Variable("duration", (), "years", "mean time of the discounted cash flows (Fisher-Weil)")
SENSITIVITY = Variable("sensitivity", ("change",), MONEY, "change in the best estimate")
EXPECTED_SURVIVAL = Variable("expected_survival", ("cohort", "age", "time"), "1", "best-estimate survival")
FAN_AGE = Variable("fan_age", ("cohort",), "years", "the age that survival_fan follows")
SURVIVAL_FAN = Variable(
    "survival_fan", ("cohort", "level", "time"), "1", "quantiles of survival from fan_age"
)
PRESENT_VALUE = Variable("present_value", ("scenario",), MONEY, "present value of the book's outgo")
COHORT_VALUE = Variable(
    "cohort_present_value", ("cohort", "scenario"), MONEY, "present value of the cohort's policies"
)
SYSTEMATIC_VALUE = Variable(
    "systematic_present_value", ("scenario",), MONEY, "present value with deaths as expected in the scenario"
)
MEAN = Variable("present_value_mean", (), MONEY, "mean of present_value")
DEVIATION = Variable("present_value_std", (), MONEY, "standard deviation of present_value")
TAIL = Variable("present_value_995", (), MONEY, "99.5% point of present_value")
TAIL_ERROR = Variable("present_value_995_error", (), MONEY, "Monte Carlo error of the 99.5% point")
EXCESS = Variable("excess_995", (), MONEY, "the 99.5% point less the best estimate")
SURVIVAL = Variable("survival", ("cohort", "age", "time", "scenario"), "1", "share of the generation alive")
