import io
from datetime import date

import numpy as np
import pandas as pd
import pytest

from longevity.errors import InputError
from longevity.readers.direct import load_curve, load_experience, load_table
from tests.readers import test_awkward_data as data
from tests.readers import test_awkward_tables as tables
from tests.readers.reading import said

AGES, Q = tables.AGES, tables.Q


def frame_of(text, **keys):
    return pd.read_csv(io.StringIO(text), **keys)


def test_deaths_are_read_from_a_long_frame_a_file_and_two_matrices(tmp_path):
    (tmp_path / "d.csv").write_text(data.long())
    ages = pd.Index(data.AGES, name="age")
    deaths, exposure = (pd.DataFrame(grid, ages, data.YEARS) for grid in (data.DEATHS, data.EXPOSURE))
    for loaded in (
        load_experience(frame_of(data.long())),
        load_experience(frame_of(data.long(), index_col=["year", "age"])),
        load_experience(tmp_path / "d.csv"),
        load_experience(deaths, exposures=exposure),
        load_experience(deaths.T.rename_axis("year"), exposures=exposure),
    ):
        data.assert_is_the_sample(loaded.value)
        assert loaded.readings
        assert not loaded.notes


def test_a_table_and_its_scale_are_read_from_frames():
    ages = pd.Index(AGES, name="age")
    scale = pd.Series(tables.TREND, ages, name="improvement")
    loaded = load_table(pd.DataFrame({"qx": Q}, ages), improvement=scale, base_year=2020)
    assert loaded.value.table.q.tolist() == Q.tolist()
    assert loaded.value.improvement.rate[:, 0].tolist() == tables.TREND.tolist()
    assert [reading.role for reading in loaded.readings] == ["mortality table", "improvement scale"]


def test_the_empty_rows_and_the_footer_that_pandas_keeps_are_passed_over():
    frame = frame_of(tables.down("age,qx", AGES, Q) + ",\nSource: made up,\n")
    assert load_table(frame).value.table.q.tolist() == Q.tolist()


def test_a_curve_is_read_from_a_frame_down_or_across():
    days = pd.to_datetime(["2025-11-30", "2025-12-31"]).rename("date")
    across = pd.DataFrame([[0.1, 0.1], [0.02, 0.03]], days, ["1Y", "2Y"])
    for loaded in (
        load_curve(pd.DataFrame({"maturity": [1, 2], "rate": [2, 3]}), unit="percent"),
        load_curve(pd.Series([0.02, 0.03], pd.Index([1.0, 2.0], name="term"))),
        load_curve(across, rates_are="spot", valuation_date=date(2025, 12, 31)),
    ):
        assert loaded.value.curve.discount([1, 2]) == pytest.approx([1 / 1.02, 1.03**-2])
        assert said(loaded.notes, "ends at 2 years")
    with pytest.raises(InputError, match="Give one of its days"):
        load_curve(across, rates_are="spot")


@pytest.mark.parametrize(
    ("load", "frame", "message"),
    [
        (load_table, frame_of(tables.changed(79, 1)), "q is 1 at age 79"),
        (load_table, pd.DataFrame({"age": AGES, "Base": Q, "qx": 0.6 * Q}), "several columns"),
        (load_table, pd.DataFrame({"qx": Q}, AGES), "rename_axis"),
        (load_table, np.array([AGES, Q]), "must be a pandas DataFrame"),
        (load_experience, frame_of(data.long(deaths=-data.DEATHS)), "cannot be negative"),
        (load_curve, pd.DataFrame({"t": [1, 2], "rate": [2, 3]}), "fraction or per cent"),
        (load_curve, pd.DataFrame({"t": [1, 2], "rate": [0.02, np.inf]}), "not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_frame_is_refused_as_a_file_would_be(load, frame, message):
    with pytest.raises(InputError, match=message):
        load(frame)


def test_a_frame_draws_the_warnings_of_a_file():
    short = frame_of(data.long(deaths=data.times(data.DEATHS, 0.5, 2017)))
    assert said(load_experience(short).notes, "2017 look incomplete")
