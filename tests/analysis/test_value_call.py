import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

import longevity as lg
from tests.analysis.agreement import assert_headlines_in_dataset, assert_same
from tests.jobs.jobs import BUILT_IN

FRAME = lg.made_up_book(30, ["M", "F"])
CONVENTIONS = {"correlation": 0.6, "expense_inflation": 0.02, "fractional_ages": "uniform_deaths"}
LOOPBACK = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
OPTIONS = {"scenarios": 600, "seed": 7}


def basis(**more):
    men, women = lg.builtin("NLD", "male").scaled(0.9), lg.builtin("NLD", "female")
    return lg.ValuationBasis({"M": men, "F": women.project("2025-06-30")}, curve=0.03, **CONVENTIONS | more)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("value")
    FRAME.to_parquet(folder / "book.parquet")
    keys = {
        "kind": "value",
        "valuation_date": "2025-06-30",
        "curve": {"rate": 0.03},
        **CONVENTIONS,
        **OPTIONS,
    }
    keys |= {
        "book": {"path": "book.parquet"},
        "cohorts": BUILT_IN | {"M": BUILT_IN["M"] | {"multiplier": 0.9}},
    }
    return lg.run(keys, folder / "out", folder=folder)


@pytest.fixture(scope="module")
def called():
    return lg.value(lg.Book.from_frame(FRAME), basis(), **OPTIONS)


def test_a_call_gives_the_jobs_result_to_the_last_bit(job, called):
    assert_same(called, job)
    pd.testing.assert_frame_equal(called.policies, job.policies)
    assert_headlines_in_dataset(called)


def test_no_scenario_is_simulated_until_it_is_asked_for():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        result = lg.value(FRAME, basis(), scenarios=1_000_000)
        assert "1,000,000 scenarios" in repr(result)
        assert "<table" in result._repr_html_()
    survival = result.dataset["survival"]
    assert survival.dims == ("cohort", "age", "time", "scenario")
    assert all(isinstance(result.dataset[name].data, da.Array) for name in ("present_value", "survival"))
    assert float(result.dataset["present_value"][-1]) == pytest.approx(result.best_estimate, rel=0.2)


def test_the_users_own_client_computes_the_same_bits(job, called):
    from distributed import Client

    with Client(**LOOPBACK, processes=False, threads_per_worker=2, n_workers=1):
        values = called.dataset["present_value"].values
    np.testing.assert_array_equal(values, job.dataset["present_value"].values)


def test_a_saved_call_is_the_folder_that_the_job_writes(job, called, tmp_path):
    saved = called.save(tmp_path / "saved")
    assert lg.verify(saved.out) == []
    assert saved.dataset.equals(job.dataset)
    assert saved.summary["scenarios"] == job.summary["scenarios"]
    assert saved.summary["readings"][0]["columns"] == job.summary["readings"][-1]["columns"]
    policy = FRAME["policy_id"][3]
    pd.testing.assert_frame_equal(lg.explain(saved.out, policy), called.explain(policy))
    with pytest.raises(lg.InputError, match="overwrite"):
        called.save(tmp_path / "saved")


def test_notes_have_a_severity_and_a_subject_in_memory_and_on_disk(job, called):
    for result in (called, job):
        (few,) = [note for note in result.notes if "unreliable" in note]
        assert (few.severity, few.subject) == ("warning", "scenarios")


def test_a_result_draws_the_charts_of_its_report(called):
    from matplotlib.figure import Figure

    axes = Figure().add_subplot()
    assert called.plot(ax=axes) is axes
    assert axes.get_title() == "Present value over the scenarios"
    with pytest.raises(lg.InputError, match='Did you mean "Expected cash flows"'):
        called.plot("Expected cashflows")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: basis(valuation_date="2025-12-31"), 'Cohort "F" is projected from 2025-06-30'),
        (lambda: basis(corelation=0.5), 'Did you mean "correlation"'),
        (lambda: basis(exchange_rates={"m": 2}), 'Did you mean "M"'),
        (lambda: basis(curves={"M": 0.04}), "cohorts.M.exchange_rate"),
        (lambda: lg.ValuationBasis({"M": lg.builtin("NLD", "male")}, curve=0.03), "valuation_date"),
        (lambda: lg.ValuationBasis({"M": lg.models.CBD()}, curve=0.03), r"call its `fit\(data\)`"),
        (lambda: lg.builtin("NLD", "male").project("2025-12-31").annuity(65, curve=3), "rate"),
        (lambda: lg.Curve.flat(3), "0.03"),
        (lambda: lg.value(FRAME, basis(), scenarios=-1), "scenarios"),
        (lambda: lg.value(FRAME.assign(lapse=3), basis()), "lapse"),
    ],
)
def test_bad_arguments_are_refused_as_a_jobs_keys_are(call, message):
    with pytest.raises(lg.InputError, match=message):
        call()
