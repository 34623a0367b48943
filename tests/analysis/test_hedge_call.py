import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest

import longevity as lg
from longevity.report import hedge as report
from tests.analysis.agreement import assert_headlines_in_dataset, assert_same
from tests.hedging.problems import MEMORY
from tests.jobs.jobs import BUILT_IN, job_in

BOOK = pd.DataFrame({"policy_id": ["a", "b"], "cohort": ["M", "F"], "age": [85, 87]}).assign(
    product="annuity", amount=1000, count=300
)
INSTRUMENTS = {"q": lg.QForward(cohort="M", age=85, maturity=3, premium=0.01)}
STRATEGIES = {"keys": lg.KeyQDuration(), "static": lg.Static()}
OPTIONS = {"horizon": 3, "scenarios": 300, "seed": 7, "cost": 0.001, "training_scenarios": 256}
OPTIONS |= {"study": {"drift_errors": [1], "variance_factors": [2], "scenarios": 64}}


def basis(men=None, curve=0.05, **more):
    cohorts = {"M": men or lg.builtin("NLD", "male"), "F": lg.builtin("NLD", "female")}
    return lg.ValuationBasis(cohorts, curve=curve, **{"valuation_date": "2025-12-31"} | more)


def hedge(on=None, **options):
    return lg.hedge(BOOK, on or basis(), INSTRUMENTS, {"keys": lg.KeyQDuration()}, **{"horizon": 3} | options)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hedge")
    keys = {"kind": "hedge", "cohorts": BUILT_IN, "instruments": INSTRUMENTS, "strategies": STRATEGIES}
    keys["truth"] = {"cohorts": {"M": BUILT_IN["M"] | {"multiplier": 0.9}}, "correlation": 0.5}
    return lg.run(job_in(folder, BOOK, **keys, **OPTIONS), folder / "out", folder=folder)


@pytest.fixture(scope="module")
def called():
    truth = basis(lg.builtin("NLD", "male").scaled(0.9), correlation=0.5)
    return lg.hedge(lg.Book.from_frame(BOOK), basis(), INSTRUMENTS, STRATEGIES, truth=truth, **OPTIONS)


def test_a_call_gives_the_jobs_result_to_the_last_bit(job, called):
    called.summary()
    assert_same(called, job)
    assert_headlines_in_dataset(called)
    for name, row in called.summary().iterrows():
        assert row.to_dict().items() <= job.summary["strategies"][name].items()
    assert {note.subject for note in called.notes} >= {"scenarios", "unobserved_years"}


def test_the_measures_are_those_of_the_stored_losses(job):
    loss = job.dataset["loss"].sel(time=3).values
    np.testing.assert_allclose(
        job.dataset["variance_reduction"], 1 - loss.var(axis=1) / loss[0].var(), atol=1e-12
    )
    np.testing.assert_allclose(job.dataset["std"], loss.std(axis=1, ddof=1))


def test_a_store_without_measures_is_reported_from_its_scenarios(job):
    measures = [name for name in job.dataset if f"{name}_error" in job.dataset]
    bare = job.dataset.drop_vars(["liability", *measures, *(f"{name}_error" for name in measures)])
    assert report.summary(bare)["strategies"] == job.summary["strategies"]


def test_a_saved_call_is_the_folder_that_the_job_writes(job, called, tmp_path):
    saved = called.save(tmp_path / "saved")
    assert lg.verify(saved.out) == []
    assert saved.dataset.equals(job.dataset)
    assert saved.summary["strategies"] == job.summary["strategies"]
    assert called.plot().get_title() == "Loss at the horizon"


def test_no_scenario_is_simulated_until_it_is_asked_for():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        result = hedge(scenarios=1_000_000)
        assert "1,000,000 scenarios" in repr(result)
        assert "<table" in result._repr_html_()
        assert result.holdings.loc["keys", "q"] != 0
    assert all(isinstance(result.dataset[name].data, da.Array) for name in ("loss", "variance_reduction"))


def test_a_truth_given_by_cohort_replaces_those_cohorts_alone():
    described = hedge(truth={"F": lg.builtin("NLD", "female").scaled(0.8)}).dataset["true_basis"].values
    assert ["q times 0.8" in each for each in described] == [False, True]


def test_a_problem_gives_the_jobs_result_to_the_last_bit(tmp_path):
    keys, options = MEMORY | {"steps_per_year": 2}, {"scenarios": 300, "seed": 3, "cost": 0.001}
    job = lg.run({"kind": "hedge", "problem": keys, **options}, tmp_path / "out")
    called = lg.hedge_problem(lg.LongMemory(**keys), **options)
    called.summary()
    assert_same(called, job)
    assert_headlines_in_dataset(called)
    variance = called.dataset["simulated"].sel(statistic="variance")
    np.testing.assert_allclose(variance, job.dataset["final_loss"].values.var(axis=1, ddof=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hedge(horizon=0), "horizon"),
        (lambda: hedge(study={"drift_error": [1]}), 'Did you mean "drift_errors"'),
        (lambda: hedge(truth={"m": lg.builtin("NLD", "male")}), 'truth: .*Did you mean "M"'),
        (lambda: hedge(truth=lg.builtin("NLD", "male")), "truth: give a ValuationBasis"),
        (lambda: hedge(truth=basis(curve=0.02)), "truth: .* the hedger's curve"),
        (lambda: hedge(truth=basis(valuation_date="2026-12-31")), "truth: .* the hedger's valuation_date"),
        (lambda: hedge(basis(lg.builtin("NLD", "male").under(lg.Wang(price_of_risk=0.1)))), "real world"),
        (lambda: lg.hedge(BOOK, basis(), INSTRUMENTS, [lg.Delta()]), "strategies"),
        (lambda: lg.hedge(BOOK, basis(), STRATEGIES, INSTRUMENTS), "instruments.keys"),
        (lambda: lg.hedge_problem(lg.Delta()), "problem"),
    ],
)
def test_bad_arguments_are_refused_as_a_jobs_keys_are(call, message):
    with pytest.raises(lg.InputError, match=message):
        call()
