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
LIVES = Variable("lives", _GROUP, "1", "lives valued: the sum of count, once for all a life's tranches")
TERMS = (
    Variable("term_column", ("book_term",), "text", "a column that some rows do not leave at its default"),
    Variable("term_meaning", ("book_term",), "text", "what the column holds"),
    Variable("term_rows", ("book_term",), "1", "rows that give it"),
    Variable("term_values", ("book_term",), "text", "their values, or the range of them"),
)
SEGMENTS = (
    Variable("segment_grouping", ("segment",), "text", "status, tranche or increase rule"),
    Variable("segment_name", ("segment",), "text", "the segment within its grouping"),
    Variable("segment_rows", ("segment",), "1", "rows of the book"),
    Variable("segment_lives", ("segment",), "1", "lives with a row in the segment"),
    Variable("segment_amount", ("segment",), "cohort's currency", "yearly annuities or sums assured"),
    Variable("segment_best_estimate", ("segment",), MONEY, "best-estimate liability"),
)
FLOW_VALUE = Variable("flow_value", ("cohort", "flow"), MONEY, "present value of the kind of outgo")
OUTGO = Variable("outgo_value", ("outgo",), MONEY, "present value of claims, expenses, commission, premiums")
TOTAL_LIVES = Variable("total_lives", (), "1", "lives in the whole book")
