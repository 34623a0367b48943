import pickle

import numpy as np
import pytest
import xarray as xr

import longevity as lg
from longevity.valuation.instruments.instrument import IndexInstrument, Instrument, Mark
from longevity.valuation.instruments.named import index_ages, on_cohorts
from tests.jobs.jobs import BUILT_IN, job_in

FORWARD = {"type": "s_forward", "age": 65, "maturity": 10}


class DoubleBond(IndexInstrument):
    """Pays twice the index: all that a new instrument has to write."""

    type = "double_bond"

    def mark(self, state):
        flows = 2 * self.discount(state) * self.survival(state)
        return Mark(flows, flows)


def job_with(folder, kind, instrument, **keys):
    job = job_in(folder, {"age": [65]}, kind=kind, cohorts={"M": BUILT_IN["M"]}, **keys)
    return {key: job[key] for key in job if (kind, key) != ("price", "book")} | {
        "instruments": {"a": instrument}
    }


@pytest.mark.parametrize(
    ("kind", "keys", "figure"),
    [
        ("price", {"scenarios": 0}, "price"),
        ("stress", {"compare": [], "stresses": {"s": {"level": -0.1}}}, "stress_hedges"),
        ("hedge", {"scenarios": 4, "horizon": 2, "strategies": {"s": {"type": "delta"}}}, "loss"),
    ],
)
def test_a_new_instrument_is_one_class(tmp_path, monkeypatch, kind, keys, figure):
    monkeypatch.setattr("longevity.analysis.result._write_reports", lambda *_: None)

    def found(instrument, out):
        lg.run(job_with(tmp_path, kind, instrument, **keys), tmp_path / out, folder=tmp_path)
        return xr.open_zarr(tmp_path / out / "result.zarr")[figure].values

    new = found(FORWARD | {"type": "double_bond"}, "new")
    assert np.abs(new).max() > 1e-3
    np.testing.assert_allclose(
        new, found(lg.ZeroCouponBond(age=65, maturity=10, notional=2), "old"), atol=1e-9
    )


def test_a_table_and_a_call_make_the_same_object():
    made = lg.SForward(age=65, maturity=10)
    assert Instrument(**FORWARD) == made == pickle.loads(pickle.dumps(made))
    assert made.model_dump() == FORWARD
    assert repr(made) == "SForward(maturity=10, age=65)"


def test_a_job_with_one_cohort_need_not_name_it():
    given = {"floor": lg.Floor(ages=[65, 70], maturity=2), "swap": lg.BespokeSwap(maturity=30)}
    read = on_cohorts(given, ["NLD-M"])
    assert list(read) == ["floor_65", "floor_70", "swap"]
    assert index_ages(read) == {"NLD-M": range(65, 71)}
    with pytest.raises(lg.InputError, match=r'\[instruments.floor\]: it needs a "cohort"'):
        on_cohorts(given, ["NLD-M", "NLD-F"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"expiry": 3}, '"expiry" is no key of s_forward'),
        ({"type": "bespoke_swap"}, '"age" is no key of'),
        ({"type": "swaption"}, "expiry: this key is needed"),
        ({"type": "swaption", "expiry": 10}, "before its maturity"),
        ({"type": "cap", "first_payment": 11}, "first payment"),
        ({"type": "cap", "strike": [0.9, 0.8]}, "a list of 10"),
        ({"strike": 85}, "write 0.85"),
        ({"strike": 0.8, "premium": 0.01}, "set the strike"),
        ({"type": "cap", "price": 0.1, "premium": 0.01}, "set the price"),
        ({"age": None}, 'needs "age"'),
        ({"ages": [65]}, "alternatives"),
    ],
)
def test_terms_that_make_no_contract_are_refused(keys, message):
    with pytest.raises(lg.InputError, match=message):
        Instrument(**FORWARD | keys)


@pytest.mark.parametrize(
    ("kind", "instrument", "message"),
    [
        ("price", FORWARD | {"type": "s_foward"}, r'instruments.a.type: .* Did you mean "s_forward"\?$'),
        ("price", {"age": 65}, "instruments.a.type: this key is needed"),
        ("price", FORWARD | {"strke": 1}, 'instruments.a.strke: unknown key. Did you mean "strike"'),
        ("price", FORWARD | {"maturity": 0}, "instruments.a.maturity: it should be greater"),
        ("price", FORWARD | {"cost": 0.01}, 'instruments.a: "cost" is a key of hedge and backtest jobs only'),
        ("stress", lg.Cap(ages=[65], maturity=5), '"ages" is a key of hedge'),
        ("hedge", FORWARD | {"elapsed": 2}, '"elapsed" is a key of .* price job only'),
        ("stress", lg.MortalityIndexed(age=65, maturity=5), '"mortality_indexed" is a type of .* price job'),
    ],
)
def test_a_fault_is_named_by_its_place_in_the_job(tmp_path, kind, instrument, message):
    with pytest.raises(lg.InputError, match=message):
        lg.check(job_with(tmp_path, kind, instrument), folder=tmp_path)
