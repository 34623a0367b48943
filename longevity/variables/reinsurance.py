"""What a value or stress job stores of its treaties. What the reinsurer pays is positive."""

from longevity.variables.variable import MONEY, Variable

LEGS = ["recoveries", "premiums", "fee", "commission", "default"]
DIRECTIONS = ["received", "paid"]

TERMS = Variable("treaty_terms", ("treaty",), "text", "the treaty in words")
LIVES = Variable("treaty_lives", ("treaty",), "1", "lives with a ceded benefit")
AMOUNT = Variable("treaty_amount", ("treaty",), "cohort's currency", "yearly annuities or sums assured ceded")
VALUE = Variable(
    "treaty_value", ("treaty", "leg"), MONEY, "present value; a swap's premiums are its schedule"
)
CASH_FLOW = Variable(
    "treaty_cash_flow", ("treaty", "direction", "treaty_year"), MONEY, "expected in the year, undiscounted"
)
NET = Variable("net_best_estimate", (), MONEY, "best-estimate liability net of reinsurance")
