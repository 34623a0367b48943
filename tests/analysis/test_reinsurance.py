"""Treaties, by the identities that they must meet."""

import numpy as np
import pandas as pd
import pytest

import longevity as lg
from tests.analysis.schemes import INDEXED, Q, annuity, basis, pensions, table

COUPLES = pensions(reversion=0.5, spouse_cohort="F", spouse_age=63, increase_rule="lpi", frequency=12)
COVER = pd.DataFrame(
    {"cohort": "M", "age": [40, 50, 55], "product": "term", "term": 15, "amount": [1e5, 2e5, 8e5]}
)


def ceding(treaty, **keys):
    return basis(reinsurance={"treaty": treaty}, **keys)


def test_a_full_swap_costs_its_fee_and_leaves_one_value_in_every_scenario():
    on = ceding(lg.LongevitySwap(fee=0.04), random=True, **INDEXED)
    result = lg.value(COUPLES, on, scenarios=256, sample_deaths=True)
    found = result.dataset.compute()
    assert result.net_best_estimate == pytest.approx(1.04 * result.best_estimate, rel=1e-12)
    assert found["net_present_value"].values == pytest.approx(result.net_best_estimate, rel=1e-12)
    assert found["present_value"].std() > 0.05 * result.best_estimate
    for name in ("pv01", "ie01"):
        assert float(found[f"net_{name}"]) == pytest.approx(1.04 * float(found[name]), rel=1e-6)


def test_a_full_swap_leaves_no_longevity_risk_no_sampling_risk_and_no_risk_margin():
    stresses = {"lighter": lg.Stress(level=-0.2), "prices": lg.Stress(inflation_shift=0.01, rate_shift=-0.01)}
    on = ceding(lg.LongevitySwap(), random=True, **INDEXED)
    result = lg.assess_capital(COUPLES, on, scenarios=2048, stresses=stresses)
    found = result.dataset.compute()
    gross, net = (
        found["standard_formula"].sel(regime="solvency2", hedging=side) for side in ("gross", "net")
    )
    at_risk = found["value_at_risk"].sel(estimate="value")
    assert net.sel(charge="life") < 1e-12 * gross.sel(charge="longevity")
    assert float(net.sel(charge="interest")) == pytest.approx(float(gross.sel(charge="interest")))
    assert (found["gross_risk_margin"] > 0).all() and (found["risk_margin"] < 1e-9).all()
    assert (at_risk.sel(risk="sampling") > 0).all() and abs(at_risk.sel(risk="net")).max() < 1e-6
    assert found["stress_net_loss"].values == pytest.approx([0, float(found["stress_loss"][1])], abs=1e-6)
    assert "Capital charges and reinsurance" in result.tables


def test_a_swap_on_one_tranche_leaves_the_risk_of_the_other_and_of_all_expenses():
    book = pensions(age=[65, 65, 70], life_id=[1, 1, 2], part=["gmp", "rest", "rest"], expense=50)
    keys = {"scenarios": 256, "sample_deaths": True}
    net = lg.value(book, ceding(lg.LongevitySwap(where={"part": "rest"}), random=True), **keys).dataset
    kept = lg.value(book.assign(amount=[1000, 0, 0]), basis(random=True), **keys).dataset["present_value"]
    assert (net["net_present_value"] - kept).values == pytest.approx(1000 * (annuity(65) + annuity(70)))


@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_a_later_job_keeps_the_schedule_and_the_lives_of_inception(tmp_path, no_reports, timing):
    book = pensions(policy_id=list("abc"), increase_rule="rpi", timing=timing)
    lg.value(book, ceding(lg.LongevitySwap(share=0.5), **INDEXED)).save(tmp_path / "2025")
    # Prices rose by 6% and not 3%, "c" died, "d" retired, and the table is lighter.
    later = book.assign(policy_id=list("abd"), age=[66, 73, 60], amount=1060.0)
    rpi = lg.Inflation(rate=0.03, volatility=0, fixings={"2025-01": 95, "2025-12": 100, "2026-12": 106})
    rules = {"rpi": lg.IncreaseRule(index="RPI", lag=1)}
    swap = lg.LongevitySwap(share=0.5, schedule=tmp_path / "2025")
    on = ceding(swap, day="2026-12-31", inflation={"RPI": rpi}, increases=rules).with_cohorts(
        {"M": table().scaled(0.9)}
    )
    result = lg.value(later, on)

    def factor(age, q=Q):
        return (annuity(age, q, 0.03) - 1) / 1.03 if timing == "arrears" else annuity(age, q, 0.03)

    floating = sum(factor(age, np.append(0.9 * Q[:-1], 1)) for age in (66, 73))
    fixed = sum((1 - Q[age - 20]) * factor(age + 1) for age in (65, 72, 80))
    assert result.dataset["treaty_value"].values[0, :2] == pytest.approx([530 * floating, -530 * fixed])
    assert any("1 rows were not in the swap" in note for note in result.notes)


def test_a_contracts_schedule_counts_what_is_still_due():
    swap = lg.LongevitySwap(
        schedule={"times": [1, 2, 3.3], "amounts": [900, 800, 700]}, inception="2023-12-31"
    )
    result = lg.value(pensions(), ceding(swap))
    assert result.net_best_estimate == pytest.approx(800 + 700 / 1.04**1.3)


def test_a_quota_share_scales_benefits_and_premiums_and_leaves_expenses_and_commission():
    book = COVER.assign(premium=900, expense=40, duration=0, commission_schedule="c")
    schedules = {"c": [0.5, 0.02]}
    result = lg.value(book, ceding(lg.QuotaShare(share=0.3, commission=0.1), schedules=schedules))
    gross = result.dataset["flow_value"].sum("cohort").to_series()
    ceded = 0.3 * (gross["death_benefits"] + 0.9 * gross["premiums"])
    assert float(result.dataset["treaty_value"].sum()) == pytest.approx(ceded)
    assert result.net_best_estimate == pytest.approx(result.best_estimate - ceded)
    capital = lg.standard_formula(COVER, ceding(lg.QuotaShare(share=0.3))).summary()["solvency2"]
    assert capital["net"].dropna().to_numpy() == pytest.approx(0.7 * capital["gross"].dropna().to_numpy())


def test_a_surplus_holds_each_life_to_its_retention_after_the_quota_share():
    book = pd.concat([COVER, COVER[1:2]]).assign(life_id=[1, 2, 3, 2])
    treaties = {"surplus": lg.Surplus(retention=1e5, limit=2.5e5), "quota": lg.QuotaShare(share=0.5)}
    left = lg.value(COVER.assign(amount=[5e4, 1e5, 1.5e5]), basis()).best_estimate
    assert lg.value(book, basis(reinsurance=treaties)).net_best_estimate == pytest.approx(left)


def test_default_costs_the_share_not_recovered_of_what_is_owed():
    book = COVER[:1].assign(product="pure_endowment")
    result = lg.value(book, ceding(lg.QuotaShare(share=1, default_probability=0.01, recovery=0.4)))
    assert result.net_best_estimate == pytest.approx(0.6 * (1 - 0.99**15) * result.best_estimate)


def test_a_hedge_is_of_what_the_treaties_leave():
    keys = {
        "instruments": {"swap": lg.IndexSwap(cohort="M", age=70, maturity=3)},
        "horizon": 3,
        "scenarios": 256,
    }
    keys |= {"strategies": {"delta": lg.Delta()}}
    net = lg.hedge(pensions(), ceding(lg.LongevitySwap(share=0.75), random=True), **keys)
    assert net.summary().equals(lg.hedge(pensions(amount=250.0), basis(random=True), **keys).summary())


@pytest.mark.parametrize(
    ("treaties", "message"),
    [
        ([lg.LongevitySwap(in_payment=False)], "covers no row"),
        ([lg.LongevitySwap(share=0.6), lg.QuotaShare(share=0.5)], "ceded more than once over"),
        ([lg.LongevitySwap(where={"product": ["annuity", "anuity"]})], 'no row has "anuity"'),
        ([lg.LongevitySwap(schedule="nowhere")], "not the result of a value or stress job"),
    ],
)
def test_a_treaty_that_does_not_fit_the_book_is_refused(treaties, message):
    with pytest.raises(lg.InputError, match=message):
        lg.value(pensions(), basis(reinsurance=dict(zip("ab", treaties, strict=False))))
