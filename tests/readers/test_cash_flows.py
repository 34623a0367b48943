from functools import partial

import pytest

from longevity.errors import InputError
from longevity.readers.cash_flows import CashFlowSource, read_cash_flows
from tests.readers.reading import advice, said, workbook

EXPECTED = [[1, 2, 5], [1e6, 2e6, 3e6]]


def flows(read, content, **keys):
    source = CashFlowSource(path=read.write("assets.csv", content), **keys)
    return [column.tolist() for column in read_cash_flows(read.files, source)]


@pytest.mark.parametrize(
    "content",
    [
        "time,amount\n1,1e6\n2,2e6\n5,3e6\n",
        "Time (months),Cash flow (EUR),Bond\n12,1e6,A\n24,2e6,A\n60,3e6,B\n",
    ],
)
def test_cash_flows_are_read_in_years(read, content):
    assert flows(read, content) == EXPECTED
    assert not read.files.notes
    assert [column.meaning for column in read.files.readings[0].columns] == ["time", "amount"]


@pytest.mark.parametrize(
    "content",
    [
        "time,amount (£000)\n1,1000\n2,2000\n5,3000\n",
        "time,amount (EUR m)\n1,1\n2,2\n5,3\n",
        "In millions\ntime,amount\n1,1\n2,2\n5,3\n",
        "year,period,amount\n1,1,1e6\n2,2,2e6\n5,3,3e6\n",
        "term,amount\n12,1e6\n24,2e6\n60,3e6\n",
        "year,Cash flow (base),Cash flow (stressed)\n1,1e6,1\n2,2e6,1\n5,3e6,1\n",
    ],
)
def test_following_the_advice_of_a_refusal_gives_the_right_cash_flows(read, content):
    attempt = partial(flows, read, content)
    assert attempt(**advice(attempt)) == EXPECTED


def test_other_figures_beside_the_amounts_draw_a_warning(read):
    flows(read, "year,Payment,Redemption\n1,30,0\n2,30,1000\n")
    assert said(read.files.notes, '"Redemption" are not read')


def test_cash_flows_that_run_on_to_another_sheet_are_refused(read):
    with pytest.raises(InputError, match="continues"):
        flows(read, workbook(A=[["time", "amount"], [1, 5]], B=[["time", "amount"], [2, 5]]))
