"""What every job with a book stores. `age` is the first life's age last birthday."""

from longevity.variables.variable import MONEY, Variable

_GROUP = ("cohort", "age", "product")
TALLIES = ["rows", "policies", "amount"]

BEST_ESTIMATE = Variable("best_estimate", _GROUP, MONEY, "best-estimate liability")
TOTAL = Variable("total_best_estimate", (), MONEY, "best-estimate liability of the whole book")
ROWS = Variable("rows", _GROUP, "1", "rows of the book valued")
POLICIES = Variable("policies", _GROUP, "1", "policies valued: the sum of count")
AMOUNT = Variable("amount", _GROUP, "cohort's currency", "yearly annuities or sums assured valued")
READ = Variable("read", ("tally",), "1", "control totals taken from the book's file")
