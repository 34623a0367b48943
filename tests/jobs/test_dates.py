"""What a job says about a figure that depends on its date, or on the release that made it."""

import numpy as np
import pytest

import longevity
from longevity.mortality.basis import Grid
from longevity.mortality.tables import BirthYearRates, BirthYearTable
from longevity.resources import bundled
from longevity.valuation.trace import trace
from tests.engine.stored_formats import STORED
from tests.jobs.jobs import job_in


@pytest.mark.parametrize(
    ("day", "keys", "stops"),
    [("2015-12-30", {}, ["2014"]), ("2015-12-31", {}, ["2015"]), ("2015-12-31", {"years": [1995, 2014]}, [])],
)
def test_a_fit_that_the_valuation_date_cuts_short_says_where_it_stops(tmp_path, day, keys, stops):
    cohorts = {"M": {"data": str(bundled("jobs") / "made_up_deaths.csv"), **keys}}
    job = job_in(tmp_path, {"age": [70]}, valuation_date=day, cohorts=cohorts)
    notes = longevity.check(job, tmp_path / "out", folder=tmp_path).notes
    assert [note.split("stops at ")[1][:4] for note in notes if "stops at" in note] == stops


def test_a_trace_that_does_not_add_up_to_the_stored_value_says_so(monkeypatch):
    assert "warning" not in longevity.explain(STORED / "1/value", "001").attrs
    monkeypatch.setattr("longevity.analysis.explain.trace", lambda *given: 1.0001 * trace(*given))
    assert "Run the job again" in longevity.explain(STORED / "1/value", "001").attrs["warning"]


@pytest.mark.parametrize(("last", "warned"), [(2200, True), (2005, False)])
def test_a_calendar_table_as_the_first_release_saved_it_is_warned_of(last, warned):
    table = BirthYearTable("made up", 60, 1900, np.full((61, last + 1 - 1900), 0.1))
    notes = BirthYearRates(table).basis(Grid(2026.0, range(65, 66))).notes
    assert any("run its fit job again" in note for note in notes) == warned
