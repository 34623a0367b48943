"""What pricing stores, beside `basis`. Times are whole years from the valuation date."""

from longevity.variables.variable import MONEY, Variable

_EACH = ("instrument",)
_BY_TIME = ("instrument", "time")

TERMS = Variable("terms", _EACH, "text", "the instrument's type, generation and maturity")
GENERATION = Variable("generation", _EACH, "text", "the cohort and today's age of the lives in the index")
METHOD = Variable("method", _EACH, "text", '"closed form" or "simulation"')
NOTIONAL = Variable("notional", _EACH, MONEY, "notional; for a bespoke swap, the share of the book")
PRICE = Variable("price", _EACH, MONEY, "value today of what is still to be paid to the holder")
PRICE_ERROR = Variable("price_error", _EACH, MONEY, "standard error of a simulated price")
ISSUE_PRICE = Variable("issue_price", _EACH, MONEY, "paid at inception, with any spread or premium")
RISK_PREMIUM = Variable("risk_premium", _EACH, MONEY, "price less that of the same terms in the real world")
FAIR_RATE = Variable("fair_rate", _EACH, "1", "the one strike at which the forward or swap is worth nothing")
REAL_WORLD_RATE = Variable("real_world_rate", _EACH, "1", "fair_rate without the pricing measure")
SIMULATED = Variable("simulated_price", _EACH, MONEY, "mean of present_value")
SIMULATED_ERROR = Variable("simulated_error", _EACH, MONEY, "standard error of simulated_price")
SENSITIVITY = Variable("sensitivity", ("instrument", "change"), MONEY, "change in the price")
SENSITIVITY_ERROR = Variable(
    "sensitivity_error", ("instrument", "change"), MONEY, "standard error of a simulated sensitivity"
)
STRIKE = Variable("strike", _BY_TIME, "1", "strike of the payment; for a bespoke swap, an amount")
CASH_FLOW = Variable("cash_flow", _BY_TIME, MONEY, "expected payment, discounted, where it has a closed form")
SURVIVAL = Variable("index_survival", _BY_TIME, "1", "expected survival index, from inception")
REAL_WORLD_SURVIVAL = Variable("real_world_survival", _BY_TIME, "1", "the same without the pricing measure")
PRESENT_VALUE = Variable("present_value", ("instrument", "scenario"), MONEY, "payments, discounted")
PRESENT_VALUE_CHANGE = Variable(
    "present_value_change", ("instrument", "change", "scenario"), MONEY, "move in present_value, if simulated"
)
MEASURE = Variable("measure", ("cohort", "parameter"), "1", "the pricing measure's parameters and fit")
