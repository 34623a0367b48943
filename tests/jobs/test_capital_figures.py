"""Figures of stress and hedge jobs that must agree with those of another job."""

import pytest

from tests.jobs.jobs import InMemory

BOOK = {"age": [75, 80], "amount": [1000, 1000], "count": [2000, 2000]}
STALE = {"M": {"builtin": "GBRTENW", "sex": "male"}}  # its data end in 2016
CAPLET = {"type": "cap", "age": 75, "first_payment": 10, "maturity": 10, "notional": 1e5}
SWAP = {"type": "index_swap", "age": 77, "maturity": 30, "notional": 3.5e6}
STRESS = {"kind": "stress", "compare": [], "sampling_risk": False}


def test_run_off_includes_the_years_since_the_last_data_and_one_year_says_that_it_does_not(tmp_path):
    keys = {"cohorts": STALE, "scenarios": 768}
    value = InMemory(tmp_path, BOOK, **keys).dataset["present_value"].values
    default = InMemory(tmp_path, BOOK, **keys, **STRESS)
    loss = default.dataset["loss"].sel(risk="total").values
    assert loss[1] - loss[1].mean() == pytest.approx(value - value.mean(), abs=1e-3)
    assert any("2017-2025" in note and "unobserved_years" in note for note in default.notes)
    assert "2017-2025" in default.last_headline
    certain = InMemory(tmp_path, BOOK, **keys, **STRESS, unobserved_years="as_expected")
    assert certain.dataset["loss"].sel(risk="total").values[0] == pytest.approx(loss[0])
    assert certain.summary["internal_model"]["years_left_out"] == {"1": "2017-2025", "run_off": "2017-2025"}
    assert any("2017-2025" in note for note in certain.warnings)


@pytest.mark.parametrize("years", [{}, {"unobserved_years": "as_expected"}])
def test_a_caplet_has_one_price_in_price_stress_and_hedge_jobs(tmp_path, years):
    keys = {"cohorts": STALE, "instruments": {"caplet": CAPLET}} | years
    hedging = {"strategies": {"delta": {"type": "delta"}}, "horizon": 1, "split": False}
    price = InMemory(tmp_path, BOOK, kind="price", scenarios=8192, **keys).summary["instruments"]["caplet"]
    held = InMemory(tmp_path, BOOK, **STRESS, **keys).summary["hedges"]["instruments"]["caplet"]["value"]
    traded = InMemory(tmp_path, BOOK, kind="hedge", scenarios=2, **hedging, **keys).dataset[
        "instrument_price"
    ]
    assert float(traded[0]) == pytest.approx(held)
    assert held == pytest.approx(price["price"], abs=3 * price["price_error"])


def test_a_swap_on_an_unrelated_population_earns_no_relief_and_the_headline_shows_more_risk(tmp_path):
    cohorts = {"M": {"builtin": "NLD", "sex": "male"}, "J": {"builtin": "JPN", "sex": "female"}}
    instruments = {"swap": SWAP | {"cohort": "J", "notional": 8e6}}
    keys = STRESS | {"compare": ["solvency2_2027", "ics"], "horizons": [1], "scenarios": 768}
    result = InMemory(tmp_path, BOOK, cohorts=cohorts, instruments=instruments, **keys)
    summary = result.summary
    for figures in summary["regimes"].values():
        assert figures["net"]["longevity"] == figures["longevity"]
        assert figures["net"]["life"] >= figures["life"]
    assert any("no relief" in warning for warning in result.warnings)
    net = summary["internal_model"]["horizons"]["1"]["net"]["value_at_risk"]
    assert net > summary["internal_model"]["value_at_risk"]
    assert f"{net:,.0f} net of hedges" in result.last_headline


def test_a_swap_on_the_books_own_population_keeps_most_of_its_relief_with_no_scenarios(tmp_path):
    result = InMemory(tmp_path, BOOK, cohorts=STALE, instruments={"swap": SWAP}, **STRESS)
    figures = result.summary["standard_formula"]
    assert figures["net"]["longevity"] < 0.2 * figures["longevity"]
    assert not any("basis risk" in warning for warning in result.warnings)


def test_with_no_random_mortality_only_an_index_like_the_book_earns_relief(tmp_path):
    cohorts = {name: {"table": "table.csv"} for name in "MJ"}
    swap = SWAP | {"cohort": "M"}
    unlike = {"abroad": {"cohort": "J"}, "young": {"age": 50}, "brief": {"maturity": 2}}
    instruments = {name: swap | terms for name, terms in unlike.items()}
    result = InMemory(tmp_path, BOOK, cohorts=cohorts, instruments=instruments, **STRESS)
    summary = result.summary
    assert summary["standard_formula"]["net"]["life"] == summary["standard_formula"]["life"]
    assert any('"abroad", "young", "brief"' in warning for warning in result.warnings)


def test_the_risk_margin_does_not_move_with_any_cohorts_volatility_adjustment(tmp_path, shared):
    def regimes(adjusted):
        path = str(shared / "data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx")
        euro, pound = (
            {"path": path, "name": n, "volatility_adjustment": adjusted} for n in ("Euro", "United Kingdom")
        )
        cohorts = {
            "M": {"table": "table.csv"},
            "UK": {"table": "table.csv", "curve": pound, "exchange_rate": 1.2},
        }
        keys = {"kind": "stress", "compare": ["solvency2_2027", "solvency_uk"], "curve": euro}
        return InMemory(tmp_path, BOOK | {"cohort": ["M", "UK"]}, cohorts=cohorts, **keys).summary["regimes"]

    for basic, adjusted in zip(regimes(False).values(), regimes(True).values(), strict=True):
        assert adjusted["risk_margin"] == pytest.approx(basic["risk_margin"], rel=1e-12)
        assert adjusted["life"] < 0.99 * basic["life"]


def test_a_hedge_does_not_lean_on_an_options_delta_when_the_first_year_brings_the_news_of_ten(tmp_path):
    keys = {"cohorts": STALE, "instruments": {"caplet": CAPLET, "swap": SWAP}, "sample_deaths": False}
    strategies = {kind: {"type": kind} for kind in ("delta", "risk_minimising")}
    hedging = {"strategies": strategies, "horizon": 1, "split": False, "scenarios": 256}
    removed = InMemory(tmp_path, BOOK, kind="hedge", **hedging, **keys).summary["variance_reduction"]
    assert 1 - removed["risk_minimising"] < 0.001 < 1 - removed["delta"]
