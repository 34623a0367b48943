import json

import numpy as np
import pytest
from scipy.special import ndtr

import longevity
from longevity.errors import InputError
from longevity.jobs.kinds import load
from tests.jobs.jobs import in_memory, job_in
from tests.valuation.made_up import makeham_q

LEE_CARTER = {"builtin": "NLD", "sex": "male"}
GAUSSIAN = LEE_CARTER | {
    "model": "volterra",
    "parameters": {"alpha": 1.2, "sigma": 0.03, "reversion": 0.1, "scaling": "proportional"},
}
BOND = {"type": "coupon_bond", "age": 65, "maturity": 20}


def job_of(cohort, instruments, **keys):
    job = {"kind": "price", "valuation_date": "2025-12-31", "curve": {"rate": 0.03}, "scenarios": 0}
    return job | {"cohorts": {"M": cohort}, "instruments": instruments} | keys


def run(folder, job):
    return in_memory(longevity.Pricing, job, folder)


def test_a_part_way_caplet_matches_the_reference(shared, tmp_path):
    cases = json.loads((shared / "reference/two_factor.json").read_text())["cases"]
    case = next(case for case in cases if case["id"] == "state_at_t5")
    p, expected = case["parameters"], case["values"]
    state = {"x1": p["X1"], "x2": {p["age"] + p["t"]: p["X2"]}, "elapsed": p["t"]}
    measure = {"type": "two_factor", "zeta": p["zeta"]}
    cohort = {"model": "two_factor", "parameters": p["model"] | state, "measure": measure}
    caplet = {"type": "cap", "age": p["age"], "first_payment": p["T"], "maturity": p["T"], "strike": p["K"]}
    caplet |= {"elapsed": p["t"], "survival_to_date": p["realised_survival"]}
    job = job_of(cohort, {"caplet": caplet}, curve={"rate": float(np.expm1(p["r"]))})
    found = run(tmp_path, job).summary["instruments"]["caplet"]
    tolerance = case["tolerance"]
    assert found["price"] == pytest.approx(expected["caplet"], **tolerance)
    assert found["fair_rate"] / p["realised_survival"] == pytest.approx(
        expected["survival_t_to_T"], **tolerance
    )


def test_prices_and_sensitivities_on_a_table_are_those_by_hand(tmp_path):
    job_in(tmp_path, {"age": [65]})
    old = {"type": "index_swap", "age": 62, "maturity": 6, "strike": [0.9, 0.9, 0.9, 0.95, 0.9, 0.85]}
    instruments = {
        "bond": BOND | {"notional": 100, "spread": 0.002},
        "old": old | {"elapsed": 3, "survival_to_date": 0.96, "notional": -10},
        "q": {"type": "q_forward", "age": 60, "maturity": 8, "elapsed": 5, "strike": 0.01},
    }
    summary = run(tmp_path, job_of({"table": "table.csv"}, instruments)).summary
    times, q = np.arange(1, 21), makeham_q(np.arange(65, 85))

    def bond(power=1.0, rate=0.03, spread=0.0):
        return 100 * np.cumprod((1 - q) ** power) @ (np.exp(spread * times) / (1 + rate) ** times)

    found, discount, alive = summary["instruments"], 1.03 ** -times[:3], 0.96 * np.cumprod(1 - q[:3])
    assert found["bond"]["price"] == pytest.approx(bond())
    assert found["bond"]["issue_price"] == pytest.approx(bond(spread=0.002))
    moved = [bond(1.01), bond(0.999**times), bond(rate=0.0301), bond()]
    assert list(summary["sensitivities"]["bond"].values()) == pytest.approx(
        np.array(moved) - bond(), abs=1e-9
    )
    assert found["old"]["price"] == pytest.approx(-10 * discount @ (alive - [0.95, 0.9, 0.85]))
    assert found["old"]["fair_rate"] == pytest.approx(discount @ alive / discount.sum())
    assert summary["strikes"]["old"] == pytest.approx([0.95, 0.9, 0.85])
    assert found["q"]["price"] == pytest.approx(discount[2] * (0.01 - q[2]))


def test_the_report_shows_closed_forms_that_agree_with_simulation(tmp_path):
    instruments = {kind: BOND | {"type": kind} for kind in ("index_swap", "q_forward", "cap", "floor")}
    instruments |= {kind: BOND | {"type": kind, "expiry": 5} for kind in ("swaption", "bond_option")}
    quote = BOND | {"spread": 0.002}
    cohort = GAUSSIAN | {"measure": {"type": "esscher", "horizon": 20, "quotes": [quote]}}
    result = longevity.run(job_of(cohort, instruments | {"quote": quote}, scenarios=3000), tmp_path / "out")
    data = result.dataset.load()
    assert set(data["method"].values) == {"closed form"}
    assert (abs(data["simulated_price"] - data["price"]) < 3.5 * data["simulated_error"]).all()
    real = data["real_world_survival"].sel(instrument="quote").values[1:]
    times = np.arange(1, 21)
    assert data["price"].sel(instrument="quote") == pytest.approx(real @ (np.exp(0.002) / 1.03) ** times)
    at_the_money = data.sel(instrument="cap", change="volatility")
    assert at_the_money["sensitivity"].item() == pytest.approx(0.01 * at_the_money["price"].item(), rel=1e-3)
    assert "Closed forms against simulation" in (tmp_path / "out/report.html").read_text()


def test_simulated_options_keep_put_call_parity_and_so_do_their_sensitivities(tmp_path):
    swap = BOND | {"type": "index_swap", "strike": 0.8}
    instruments = {"swap": swap, "cap": swap | {"type": "cap"}, "floor": swap | {"type": "floor"}}
    data = run(tmp_path, job_of(LEE_CARTER, instruments, scenarios=1000)).dataset.load()
    assert data["method"].values.tolist() == ["closed form", "simulation", "simulation"]
    paid, moves = data["present_value"].values, data["sensitivity"].values
    np.testing.assert_allclose(paid[1] - paid[2], paid[0], atol=1e-12)
    np.testing.assert_allclose((moves[1] - moves[2])[:3], moves[0, :3], rtol=0.05)
    assert data["price_error"][1] == pytest.approx(paid[1].std(ddof=1) / 1000**0.5)


def test_under_random_interest_an_option_on_a_certain_bond_is_jamshidians(tmp_path):
    option = {"type": "bond_option", "age": 65, "expiry": 5, "maturity": 15}
    instruments = {"option": option, "bond": {"type": "zero_coupon_bond", "age": 65, "maturity": 15}}
    market = {"rates": {"model": "hull_white", "reversion": 0.1, "sigma": 0.01}}
    job = job_of(LEE_CARTER | {"model": "none"}, instruments, scenarios=2500, market=market)
    found = run(tmp_path, job).summary["instruments"]
    deviation = 0.01 * (1 - np.exp(-1.0)) / 0.1 * np.sqrt((1 - np.exp(-1.0)) / 0.2)
    expected = found["bond"]["price"] * (2 * ndtr(deviation / 2) - 1)
    assert found["option"]["price"] == pytest.approx(expected, abs=3.5 * found["option"]["price_error"])


def test_a_bespoke_swap_on_one_annuity_is_the_index_swap(tmp_path):
    book = job_in(tmp_path, {"age": [65], "amount": [1000], "timing": ["arrears"]})["book"]
    instruments = {
        "bespoke": {"type": "bespoke_swap", "maturity": 20, "premium": 0.03},
        "index": BOND | {"type": "index_swap", "premium": 0.03, "notional": 1000},
    }
    cohort = LEE_CARTER | {"measure": {"type": "wang", "price_of_risk": 0.1}}
    data = run(tmp_path, job_of(cohort, instruments, book=book, scenarios=128)).dataset.load()
    for name in ("price", "risk_premium", "sensitivity", "present_value"):
        np.testing.assert_allclose(data[name][0], data[name][1], atol=1e-8)


@pytest.mark.parametrize(("eta", "level"), [(0.5, 0.0), (0.0, 0.2)])
def test_a_mortality_indexed_contract_is_worth_par_unless_the_intensity_bears_a_premium(tmp_path, eta, level):
    cohort = LEE_CARTER | {"measure": {"type": "lee_carter", "eta": eta, "level": level}}
    contract = {"type": "mortality_indexed", "age": 65, "maturity": 10, "notional": 100}
    data = run(tmp_path, job_of(cohort, {"contract": contract}, scenarios=256)).dataset
    survival = data["real_world_survival"].values[0, 10]
    assert data["price"].values[0] == pytest.approx(100 * survival ** np.expm1(level), rel=3e-4)


def test_a_measure_prices_a_book_as_it_prices_the_bond(tmp_path):
    cohort = LEE_CARTER | {"measure": {"type": "lee_carter", "level": 0, "quotes": [BOND | {"price": 12.9}]}}
    job = job_in(tmp_path, {"age": [65], "term": [20], "timing": ["arrears"]}, curve={"rate": 0.03})
    summary = in_memory(longevity.Valuation, job | {"cohorts": {"M": cohort}}, tmp_path).summary
    assert summary["best_estimate"] == pytest.approx(12.9, rel=1e-3)  # its central projection, not its mean
    assert any("not real-world" in warning for warning in summary["warnings"])


def test_french_men_are_priced_as_tprv_93_prices_them(shared, tmp_path):
    shifts = {1800: 6, 1900: 5, 1910: 4, 1920: 3, 1931: 2, 1939: 1, 1947: 0, 1953: -1, 1960: -2, 1966: -3}
    table = {"table": str(shared / "data/xtbml/t955.xml")}
    data = {"data": str(shared / "data/hmd/FRATNP"), "sex": "male", "ages": [50, 100], "years": [1960, 2001]}
    measure = {"type": "lee_carter", "annuity_table": table | {"age_shifts": shifts | {1971: -4, 1979: -5}}}
    annuity = BOND | {"maturity": 50}
    instruments = {"M": annuity | {"cohort": "M"}, "table": annuity | {"cohort": "T", "age": 65 + 2}}
    cohorts = {"M": data | {"measure": measure}, "T": table}
    summary = run(tmp_path, job_of({}, instruments, cohorts=cohorts, valuation_date="2001-12-31")).summary
    prices = summary["instruments"]
    assert prices["M"]["price"] == pytest.approx(prices["table"]["price"], rel=0.01)
    assert summary["measures"]["M"]["drift"] == pytest.approx(-0.666778, rel=0.05)
    assert any("options are nearly worthless" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ({"type": "wang"}, "give price_of_risk"),
        ({"type": "wang", "theta": 1}, '"theta" is no key'),
        ({"type": "affine_retaining", "phi": 1}, "differ by the factor sigma"),
        ({"type": "wang", "price_of_risk": 0.1, "quotes": [BOND | {"price": 12}]}, "nothing to set"),
        ({"type": "wang", "quotes": [BOND]}, "quotes nothing"),
        ({"type": "lee_carter", "quotes": [BOND | {"price": 12}]}, "need two quotes"),
        ({"type": "lee_carter", "eta": 1, "annuity_table": {"table": "x.csv"}}, "annuity_table sets"),
        ({"type": "unknown_drift", "improvement": 0.01}, "deviation: this key is needed"),
    ],
)
def test_a_measure_that_is_ill_defined_is_refused_before_any_work(measure, message):
    with pytest.raises(InputError, match=f"cohorts.M.measure[:.].*{message}"):
        load(job_of(LEE_CARTER | {"measure": measure}, {"bond": BOND}))


@pytest.mark.parametrize(
    ("terms", "keys", "message"),
    [
        ({"elapsed": 3}, {}, 'needs "survival_to_date"'),
        ({"survival_to_date": 0.9}, {}, 'needs "elapsed"'),
        ({"elapsed": 20, "survival_to_date": 0.5}, {}, "nothing is left"),
        ({"type": "cap", "elapsed": 2, "survival_to_date": 0.9}, {}, "agreed at inception"),
        ({"age": 10}, {}, "covers ages 20 to"),
        ({"type": "cap"}, {}, "Set `scenarios` above 0"),
        ({}, {"scenarios": 5}, "at least 100"),
        ({}, {"book": {"path": "book.csv"}}, "only a bespoke swap"),
    ],
)
def test_a_job_that_cannot_be_priced_says_why(tmp_path, terms, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, job_of(LEE_CARTER, {"bond": BOND | terms}, **keys))
