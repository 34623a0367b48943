"""The public `Book`: frames read as files do, and a book is checked before and after it meets a basis."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import longevity as lg
from longevity.contracts.policies import COLUMNS, DEFAULTS
from tests.readers.reading import AGES, TODAY, columns_of

ONE = {"A": range(20, 121)}


def frame(**columns):
    given = {"age": [65, 70], "product": "annuity", "amount": [100, 200], **columns}
    return pd.DataFrame({name: cells for name, cells in given.items() if cells is not None})


def test_a_frame_its_file_and_its_round_trip_give_one_book(read):
    made = lg.made_up_book(300, list(AGES))
    book, expected = lg.Book.from_frame(made), columns_of(read.book(made.to_csv(index=False)).book)
    for same in (book, lg.Book.from_frame(book.to_frame()), lg.Book.read(read.path / "file.csv")):
        assert columns_of(same.on(AGES, TODAY).book) == expected
    assert book.notes == ()
    totals = made.groupby(["cohort", "product"], observed=True)["amount"].sum()
    assert book.summary()["amount"].to_dict() == totals.to_dict()
    assert "300 rows" in repr(book)
    assert "<table" in book._repr_html_()


@pytest.mark.parametrize(
    "cells",
    [
        [5, np.nan],
        [5, None],
        pd.array([5, None], "Int64"),
        pd.array([5, None], "Float32"),
        pd.array(["5", None], "string"),
        pd.Categorical([5, None]),
        pd.Categorical(["5", None], ["5", "x"]),
        pd.Series([np.int64(5), "life"], dtype=object),
        [Decimal(5), None],
        pd.array([5, None], "int8[pyarrow]"),
        pd.Series([5, pd.NA], dtype=object),
        [5, np.inf],
        pd.arrays.SparseArray([5, np.nan]),
    ],
)
def test_every_kind_of_column_holds_numbers_and_gaps(cells):
    assert lg.Book.from_frame(frame(term=cells)).on(ONE, TODAY).book.term.tolist() == [5, np.inf]


@pytest.mark.parametrize(
    "cells",
    [
        pd.to_datetime(["1960-12-31", "1955-12-31"]),
        pd.to_datetime(["1960-12-31", "1955-12-31"]).tz_localize("Asia/Tokyo"),
        [date(1960, 12, 31), "31 Dec 1955"],
        pd.PeriodIndex(["1960-12-31", "1955-12-31"], freq="D"),
    ],
)
def test_birth_dates_wait_for_the_date_of_the_basis(cells):
    book = lg.Book.from_frame(frame(age=None, birth_date=cells, retirement_age=67, premium=[10, 0]))
    assert book.to_frame()["birth_date"][0] == pd.Timestamp("1960-12-31")
    found = book.on(ONE, TODAY).book
    assert (found.age.tolist(), found.deferral.tolist()) == ([65, 70], [2, 0])
    assert book.on(ONE, "2026-12-31").book.age.tolist() == [66, 71]
    with pytest.raises(lg.InputError, match="needs a valuation_date"):
        book.on(ONE, None)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lapse": [0, 3]}, "row 2: lapse.*per cent"),
        ({"amount": [1, np.nan]}, r"row 2: amount is missing.*Index y"),
        ({"age": [65, -1]}, "row 2: age is -1"),
        ({"age": None, "dob": ["1960-01-01", "soon"]}, "row 2: birth_date.*not a date"),
        ({"age": None, "dob": ["1960-01-01", None]}, "row 2: age is missing"),
        ({"term": pd.to_timedelta([None, "5D"])}, "row 2: term.*not a number"),
        ({"policy_id": [1, 1]}, "row 2.*duplicate of row 1"),
        ({"cohort": ["A", None]}, "row 2: cohort is missing"),
    ],
)
def test_what_needs_no_basis_is_refused_at_once(columns, message):
    with pytest.raises(lg.InputError, match=message):
        lg.Book.from_frame(frame(**columns).set_axis(["x", "y"]))


@pytest.mark.parametrize(
    ("given", "keys", "message"),
    [
        (frame(), {"colums": {}}, 'Did you mean "columns"'),
        (frame(), {"columns": {"amount": "Pension"}}, 'no column "Pension"'),
        (frame(), {"valuation_date": "31 Dec"}, "not a date"),
        (frame()[:0], {}, "no rows"),
        (pd.DataFrame(), {}, "no header"),
        ("book.csv", {}, "must be a pandas DataFrame"),
    ],
)
def test_bad_arguments_are_input_errors(given, keys, message):
    with pytest.raises(lg.InputError, match=message):
        lg.Book.from_frame(given, **keys)


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"cohort": ["nld m", "FRA-F"]}, {}, 'row 2: cohort "FRA-F" is not'),
        ({"cohort": "NLD-M", "age": [65, 10]}, {}, "row 2: age is 10.*covers ages 20"),
        ({}, {}, "no column for cohort"),
        ({"cohort": "NLD-M"}, {"valuation_date": "2024-12-31"}, "dated 2024-12-31, and the basis 2025-12-31"),
    ],
)
def test_what_needs_a_basis_is_refused_on_it(columns, keys, message):
    book = lg.Book.from_frame(frame(**columns), **keys)
    with pytest.raises(lg.InputError, match=message):
        book.on(AGES, TODAY)


@pytest.mark.parametrize(
    "name",
    [name for name, column in COLUMNS.items() if column.within and name in DEFAULTS and not column.choices],
)
def test_each_columns_range_and_synonyms_follow_from_its_row_of_the_table(name):
    heading, below = COLUMNS[name].synonyms.split(",")[0] or name, COLUMNS[name].within[0] - 0.1
    spouse = {"spouse_cohort": "A", "spouse_age": 60, "reversion": 0.5} | {name: None}
    with pytest.raises(lg.InputError, match=f"row 1: {name}"):
        lg.Book.from_frame(
            frame(**(spouse | {heading: below})), scale={name: 1} if name != "frequency" else {}
        )


def test_a_named_index_is_a_column_and_later_changes_do_not_reach_the_book():
    given = frame(policy_id=["a", "b"], amount=[1.0, 2.0]).set_index("policy_id")
    book = lg.Book.from_frame(given)
    given.iloc[0, 2] = 9.0
    assert book.to_frame()[["policy_id", "amount"]].to_numpy().tolist() == [["a", 1], ["b", 2]]
