import numpy as np
import pytest

import longevity
from tests.jobs.jobs import BUILT_IN, InMemory, run_in
from tests.valuation.made_up import makeham_q

Q = makeham_q(np.arange(65, 130))
YEARS = np.arange(66)


def annuity(q=Q, rates=0.05):
    return np.cumprod(np.append(1, 1 - np.minimum(q, 1))) @ (1 + rates) ** -YEARS.astype(float)


@pytest.fixture(scope="module")
def pensioner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stress")
    (folder / "bonds.csv").write_text("Year;Cash flow\n10;8,5\n")
    stresses = {
        "trend": {"trend": 0.01},
        "band": {"level": -0.3, "ages": [70, 79]},
        "pandemic": {"pandemic": 0.5, "pandemic_added": 0.01, "pandemic_year": 2},
        "cure": {"cure": 0.2, "cure_start": 3, "cure_years": 2},
        "twist": {"rate_twist": 0.01},
        "grid": {"level": [-0.1, 0.1], "rate_shift": [-0.01]},
    }
    reverse = {
        "level": {"vary": "level", "loss": annuity(0.7 * Q) - annuity()},
        "never": {"vary": "pandemic", "loss": 5},
    }
    return run_in(
        folder,
        {"age": [65]},
        kind="stress",
        compare=["solvency2_2027", "solvency_uk", "ics"],
        assets={"bonds": {"path": "bonds.csv"}},
        instruments={"forward": {"type": "s_forward", "age": 65, "maturity": 20, "notional": 5}},
        stresses=stresses,
        reverse=reverse,
    ).summary


def test_the_standard_formula_of_one_annuity_by_hand(pensioner):
    figures = pensioner["standard_formula"]
    assert pensioner["regime"] == "solvency2"
    assert figures["life"] == figures["longevity"] == pytest.approx(annuity(0.8 * Q) - annuity())
    assert figures["mortality"] == figures["catastrophe"] == 0
    assert pensioner["regimes"]["ics"]["longevity"] == pytest.approx(annuity(0.825 * Q) - annuity())
    falls = [75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20]
    down = 0.05 * (1 - np.interp(YEARS, [*range(1, 21), 90], falls) / 100)
    bonds = 8.5 * ((1 + down[10]) ** -10 - 1.05**-10)
    assert figures["interest"] == pytest.approx(annuity(rates=down) - annuity() - bonds)


def test_the_risk_margin_charges_for_the_longevity_capital_of_every_later_year(pensioner):
    alive = np.cumprod(np.append(1, 1 - Q))
    capital = np.array(
        [
            alive[t]
            * (
                annuity(np.where(YEARS[:-1] < 65 - t, 0.8 * np.roll(Q, -t), 1))
                - annuity(np.where(YEARS[:-1] < 65 - t, np.roll(Q, -t), 1))
            )
            for t in range(65)
        ]
    )
    cost = capital * 1.05 ** -(YEARS[1:].astype(float))
    regimes = pensioner["regimes"]
    assert regimes["solvency2"]["risk_margin"] == pytest.approx(0.06 * cost.sum())
    assert regimes["solvency_uk"]["risk_margin"] == pytest.approx(
        0.04 * cost @ np.maximum(0.9 ** YEARS[:-1], 0.25)
    )


def test_a_hedge_is_revalued_in_the_stress(pensioner):
    gain = 5 * (np.prod(1 - 0.8 * Q[:20]) - np.prod(1 - Q[:20])) / 1.05**20
    figures = pensioner["standard_formula"]
    assert figures["net"]["longevity"] == pytest.approx(figures["longevity"] - gain)
    assert figures["net"]["mortality"] == figures["net"]["catastrophe"] == 0


def test_only_an_over_hedge_adds_to_the_mortality_charge(tmp_path):
    forward = {"type": "s_forward", "age": 65, "maturity": 20, "notional": 50}
    figures = InMemory(tmp_path, {"age": [65]}, kind="stress", instruments={"forward": forward}).summary
    loss = 50 * (np.prod(1 - Q[:20]) - np.prod(1 - 1.15 * Q[:20])) / 1.05**20
    net = figures["standard_formula"]["net"]
    assert net["mortality"] == pytest.approx(loss - (annuity() - annuity(1.15 * Q)))
    assert net["longevity"] == 0


def test_a_share_of_a_mixed_book_swapped_takes_that_share_off_each_mortality_charge(tmp_path):
    book = {"age": [65.4, 50], "product": ["annuity", "term"], "term": [None, 20], "amount": [1, 30]}
    regimes = InMemory(
        tmp_path,
        book | {"frequency": [12, 4], "premium": [0, 2], "cohort": ["M", "M"]},
        kind="stress",
        extrapolation={"ufr": 0.033, "first_smoothing_point": 20},
        group_pensions=["M"],
        models={"unused": {"multiplier": 2}},
        instruments={"swap": {"type": "bespoke_swap", "maturity": 70, "notional": 0.75}},
    )
    for figures in regimes.summary["regimes"].values():
        for charge in ("mortality", "longevity", "catastrophe"):
            assert figures["net"][charge] == pytest.approx(0.25 * figures[charge], rel=1e-9)
    profit = -float(regimes.dataset["best_estimate"].sel(product="term").sum())
    assert regimes.summary["standard_formula"]["mass_lapse"] == pytest.approx(0.7 * profit)
    assert any("[models] are not compared" in warning for warning in regimes.warnings)


def test_named_stresses_by_hand(pensioner):
    year = YEARS[1:]
    expected = {
        "trend": annuity(Q * 0.99**year),
        "band": annuity(Q * np.where((year >= 6) & (year <= 15), 0.7, 1)),
        "pandemic": annuity(np.where(year == 2, 1.5 * Q + 0.01, Q)),
        "cure": annuity(Q * np.select([year < 3, year == 3], [1, 0.9], 0.8)),
        "twist": annuity(rates=np.interp(YEARS, [0, 30], [0.04, 0.06])),
        "grid: level -0.1, rate_shift -0.01": annuity(0.9 * Q, 0.04),
        "grid: level 0.1, rate_shift -0.01": annuity(1.1 * Q, 0.04),
    }
    found = {name: annuity() + stress["liability"] for name, stress in pensioner["stresses"].items()}
    assert found == pytest.approx(expected, rel=1e-10)


def test_a_reverse_stress_finds_the_shock_or_says_that_there_is_none(pensioner):
    assert pensioner["reverse"]["level"]["size"] == pytest.approx(-0.3, abs=1e-8)
    assert pensioner["reverse"]["never"]["size"] is None
    assert any('"never" has no answer' in warning for warning in pensioner["warnings"])


def test_the_internal_model_allocates_its_total_and_a_bespoke_swap_removes_systematic_risk(tmp_path):
    summary = InMemory(
        tmp_path,
        longevity.made_up_book(120, ["M", "F"]),
        kind="stress",
        cohorts=BUILT_IN,
        scenarios=768,
        horizons=[1, 5, "run_off"],
        sampling_risk=False,
        instruments={"swap": {"type": "bespoke_swap", "maturity": 85}},
    ).summary["internal_model"]
    at_risk = [horizon["systematic"]["value_at_risk"] for horizon in summary["horizons"].values()]
    assert 0 < at_risk[0] < at_risk[1] < at_risk[2]
    for grouping in ("cohort", "age band", "product"):
        assert sum(summary["allocation"][grouping].values()) == pytest.approx(
            summary["value_at_risk"], rel=1e-9
        )
    assert abs(summary["horizons"]["1"]["net"]["value_at_risk"]) < 1e-6 * at_risk[0]


def test_matching_assets_remove_interest_risk(tmp_path):
    book = {"age": [65], "guarantee": [3], "term": [3], "amount": [100]}
    keys = {
        "kind": "stress",
        "scenarios": 768,
        "market": {"rates": {"model": "hull_white", "reversion": 0.1, "sigma": 0.01}},
    }
    assets = {"bonds": {"times": [1, 2], "amounts": [100, 100]}}
    open_risk, matched = (
        InMemory(tmp_path, book, **keys, assets=a).summary["internal_model"] for a in ({}, assets)
    )
    assert open_risk["value_at_risk"] > 2
    assert matched["value_at_risk"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenarios": 200}, "At least 736 are needed"),
        ({"stresses": {"x": {"level": 0.1, "cure_start": 5}}}, "stresses.x: `cure_start` has no effect"),
        ({"stresses": {"x": {"rate_shift": 0.01, "ages": [60, 70]}}}, "`ages` has no effect"),
        ({"stresses": {"x": {"cohorts": ["M"]}}}, "needs at least one of"),
        ({"ics_regions": {"M": "japan"}}, 'ics_regions: it has no effect unless "ics"'),
        ({"group_pensions": ["X"]}, '"X" is not a cohort'),
    ],
)
def test_a_faulty_job_says_what_it_needs(tmp_path, keys, message):
    with pytest.raises(longevity.InputError, match=message):
        InMemory(tmp_path, {"age": [65]}, kind="stress", **keys)


def test_several_models_on_real_data_and_the_published_euro_curve(tmp_path, shared):
    data = {"data": str(shared / "data/hmd/NLD"), "sex": "male", "ages": [55, 89], "years": [1970, 2019]}
    curve = {"path": str(shared / "data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"), "name": "Euro"}
    models = {name: {"model": name} for name in ("cbd", "volterra", "gaussian_field")}
    result = InMemory(
        tmp_path,
        {"age": [70]},
        kind="stress",
        cohorts={"M": data},
        curve=curve,
        scenarios=2048,
        models=models,
    )
    spot = result.dataset["regime_spot_rate"].sel(regime="solvency2", curve_maturity=1)
    assert spot.values == pytest.approx([0.02076, 0.02076 * 1.7, 0.02076 * 0.25])
    for model in result.summary["internal_model"]["models"].values():
        assert 0.01 < model["value_at_risk"] / model["best_estimate"] < 0.08
    doubted = [note for note in result.warnings if "not refitted" in note or "did poorly" in note]
    assert any(note.startswith('Model "gaussian_field"') for note in doubted)
    assert not any(note.startswith('Model "volterra"') and "not refitted" in note for note in doubted)
    losses = result.dataset["model_loss"].sel(horizon="1")
    assert (abs(losses.mean("scenario")) < 3 * losses.std("scenario") / np.sqrt(2048)).all()
