"""What must hold of stress and hedge jobs on any book: here seeded ones, of every product."""

import numpy as np
import pandas as pd
import pytest

from longevity.market.curve import MONTHS, Curve
from longevity.models.stored import builtin
from longevity.mortality.basis import Grid
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import project
from tests.jobs.jobs import InMemory
from tests.valuation.made_up import mixed_book

FITTED = {"A": {"builtin": "NLD", "sex": "male"}, "B": {"builtin": "GBRTENW", "sex": "female"}}
VOLTERRA = {"alpha": 1.33, "eta": 0.2, "reversion": 0.5, "level": 0.0009, "sigma": 0.002, "x0": 0.001}
MIXED = FITTED | {"B": {"table": "table.csv", "model": "volterra", "parameters": VOLTERRA}}
MARKET = {"rates": {"model": "hull_white", "reversion": 0.1, "sigma": 0.01}, "equity": {"volatility": 0.15}}
LINKED = {"cohort": "A", "age": 60, "product": "endowment", "term": 9.5, "amount": 4e4, "unit_linked": True}
MONEY = ["amount", "premium", "expense", "surrender_value", "guaranteed_minimum"]
STRESS = {"kind": "stress", "scenarios": 256, "confidence": 0.95, "horizons": [1, 6, "run_off"]}


def rows(book, *more):
    frame = pd.DataFrame([*(book.describe(row) for row in range(len(book))), *more])
    married = frame["spouse_cohort"].notna()
    return frame.assign(count=frame["count"].fillna(1), spouse_age=frame["spouse_age"].where(married))


def test_a_matched_asset_leaves_no_interest_risk(tmp_path):
    """In two currencies. Unit-linked benefits with no guarantee need no bond."""
    book, curves = mixed_book(40, seed=1), {"A": Curve.flat(0.05), "B": Curve.flat(0.01)}
    bases = {
        name: builtin(keys["builtin"], keys["sex"]).project(Grid(2026.0, range(35, 96)), name=name).basis
        for name, keys in FITTED.items()
    }
    assets = {}
    for name, flows in project(book, Assumptions(bases, curves)).totals.discounted.items():
        due = np.flatnonzero(flows)
        amounts = flows[due] / curves[name].discount(MONTHS[due])
        assets[name] = {"cohort": name, "times": MONTHS[due].tolist(), "amounts": amounts.tolist()}
    abroad = {"currency": "CHF", "exchange_rate": 1.1, "curve": {"rate": 0.01}}
    keys = {"cohorts": FITTED | {"B": FITTED["B"] | abroad}, "currency": "EUR", "market": MARKET}
    frame = rows(book, LINKED | {"lapse": 0.05, "surrender_value": 3e4})
    result = InMemory(
        tmp_path, frame, **STRESS, **keys, assets=assets, stresses={"twist": {"rate_twist": 0.01}}
    )
    rounding = 1e-9 * result.summary["best_estimate"]
    assert all(figures["interest"] < rounding for figures in result.summary["regimes"].values())
    assert (
        abs(result.summary["stresses"]["twist"]["loss"]) < 100 * rounding
    )  # it pays between months, and the bonds on them
    assert abs(result.dataset["loss"].sel(risk="interest")).max() < rounding


@pytest.mark.parametrize(("cohorts", "seed"), [(FITTED, 2), (MIXED, 3)])
def test_a_full_swap_leaves_no_longevity_risk(tmp_path, cohorts, seed):
    frame = rows(mixed_book(30, seed))
    keys = {"cohorts": cohorts, "instruments": {"swap": {"type": "bespoke_swap", "maturity": 100}}}
    result = InMemory(tmp_path, frame, **STRESS, **keys, compare=["ics"])
    for figures in result.summary["regimes"].values():
        assert figures["net"]["longevity"] == figures["net"]["mortality"] == 0 < figures["longevity"]
    loss = abs(result.dataset["loss"]).max("scenario")
    assert (loss.sel(risk="net") < 1e-6 * loss.sel(risk="total")).all()
    hedging = {"strategies": {"all": {"type": "risk_minimising"}}, "horizon": 2, "scenarios": 32}
    hedged = InMemory(tmp_path, frame, kind="hedge", **hedging, **keys).summary["strategies"]["all"]
    assert hedged["holdings"]["swap"] == pytest.approx(1, abs=1e-5)
    assert hedged["variance_reduction"] > 1 - 1e-9


def figures(tmp_path, kind, frame, scale, names):
    """Amounts over `scale`, and ratios."""
    cohorts = {names[name]: keys for name, keys in MIXED.items()}
    frame = frame.assign(**{key: frame[key] * scale for key in MONEY})
    frame = frame.assign(**{key: frame[key].map(names) for key in ("cohort", "spouse_cohort")})
    swap = {"type": "index_swap", "cohort": names["A"], "age": 65, "maturity": 25, "notional": 3e4 * scale}
    keys = {"cohorts": cohorts, "instruments": {"swap": swap, "cap": swap | {"type": "cap", "age": 75}}}
    if kind == "stress":
        bonds = {"times": [10], "amounts": [1e6 * scale]}
        more = {"assets": {"bonds": bonds}, "market": MARKET, "sampling_risk": False, "compare": []}
        found = InMemory(tmp_path, frame, **STRESS, **keys, **more).dataset
        allocated = np.sort(found["allocated_value_at_risk"].values)
        amounts = [found[name].values for name in ("standard_formula", "risk_margin", "loss")]
        return [each / scale for each in (*amounts, allocated)]
    strategies = {kind: {"type": kind} for kind in ("delta", "risk_minimising", "static")}
    more = {"scenarios": 32, "training_scenarios": 128, "horizon": 2, "sample_deaths": False}
    market = {"equity": MARKET["equity"]}
    found = InMemory(
        tmp_path, frame, kind="hedge", strategies=strategies, market=market, **keys, **more
    ).dataset
    return [found["loss"].values / scale, found["holdings_today"].values / [1, 1, scale]]  # the fund is last


@pytest.mark.parametrize("kind", ["stress", "hedge"])
def test_splitting_reordering_scaling_and_renaming_change_nothing_else(tmp_path, kind):
    frame = rows(mixed_book(24, seed=4), LINKED | {"guaranteed_minimum": 5e4})
    by_count = [frame[::2].assign(count=share * frame["count"]) for share in (0.25, 0.75)]
    by_amount = [frame[1::2].assign(**{key: share * frame[key] for key in MONEY}) for share in (0.4, 0.6)]
    changed = pd.concat([*by_count, *by_amount]).sample(frac=1, random_state=5).reset_index(drop=True)
    before = figures(tmp_path, kind, frame, 1, {"A": "A", "B": "B"})
    after = figures(tmp_path, kind, changed, 1000, {"A": "men", "B": "women"})
    for one, other in zip(before, after, strict=True):
        np.testing.assert_allclose(other, one, rtol=1e-6, atol=1e-8 * np.nanmax(np.abs(one)))
