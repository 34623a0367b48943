import dask.array as da
import pandas as pd
import pytest

import longevity as lg
from tests.analysis.agreement import assert_headlines_in_dataset, assert_same
from tests.jobs.jobs import BUILT_IN, job_in

BOOK = pd.DataFrame({"policy_id": ["a"], "cohort": "M", "age": 80, "product": "annuity", "amount": 100})
VOLTERRA = {"alpha": 1.2, "sigma": 0.03, "reversion": 0.1, "scaling": "proportional"}
SWAPTION = {"swaption": lg.Swaption(age=80, expiry=3, maturity=8)}
INSTRUMENTS = SWAPTION | {"own": lg.BespokeSwap(maturity=8, premium=0.02)}
WANG = lg.Wang(price_of_risk=0.1)


def basis(men=None, **more):
    men = men or lg.builtin("NLD", "male")
    return lg.ValuationBasis({"M": men}, curve=0.05, valuation_date="2025-12-31", **more)


def volterra(**more):
    return lg.models.VolterraIntensity(parameters=VOLTERRA | more).over(lg.builtin("NLD", "male"))


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("price")
    cohorts = {"M": BUILT_IN["M"] | {"model": "volterra", "parameters": VOLTERRA, "measure": WANG}}
    keys = job_in(folder, BOOK, kind="price", cohorts=cohorts, instruments=INSTRUMENTS, scenarios=300, seed=5)
    return lg.run(keys, folder / "out", folder=folder)


@pytest.fixture(scope="module")
def called():
    return lg.price(INSTRUMENTS, basis(volterra().under(WANG)), BOOK, scenarios=300, seed=5)


def test_a_call_gives_the_jobs_result_to_the_last_bit(job, called):
    assert_same(called, job)
    assert_headlines_in_dataset(called)
    assert called.summary().loc["swaption", "price"] == job.summary["instruments"]["swaption"]["price"]
    assert isinstance(called.dataset["present_value"].data, da.Array)
    assert "2 instrument(s); 300 scenarios" in repr(called)


def test_a_saved_call_is_the_folder_that_the_job_writes(job, called, tmp_path):
    saved = called.save(tmp_path / "saved")
    assert saved.dataset.equals(job.dataset)
    assert saved.summary["instruments"] == job.summary["instruments"]
    assert called.plot().get_title() == "Expected survival index"


@pytest.mark.parametrize("given", [{}, {"observed": "yearly"}, {"observed": "continuously"}])
def test_an_option_has_one_price_in_a_price_job_and_a_hedge(given):
    on, options = basis(volterra(**given)), SWAPTION | {"cap": lg.Cap(age=80, first_payment=5, maturity=5)}
    prices = lg.price(options, on, scenarios=0).summary()["price"]
    held = lg.hedge(BOOK, on, options, {"delta": lg.Delta()}, horizon=1)
    marks = held.dataset["instrument_price"].to_series()
    assert marks.to_dict() == pytest.approx(prices.to_dict(), rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lg.price(INSTRUMENTS, basis()), "Add a book"),
        (lambda: lg.price(SWAPTION, basis(), BOOK), "only a bespoke swap"),
        (lambda: lg.price(SWAPTION, lg.builtin("NLD", "male")), "must be a longevity.ValuationBasis"),
        (lambda: lg.price(SWAPTION["swaption"], basis()), "instruments"),
        (lambda: lg.price(SWAPTION, basis(), scenarios=5), "at least 100"),
    ],
)
def test_bad_arguments_are_refused_as_a_jobs_keys_are(call, message):
    with pytest.raises(lg.InputError, match=message):
        call()
