from dataclasses import replace

import numpy as np
import pytest

from longevity import BespokeSwap, Cap, CouponBond, IndexSwap, QForward, ZeroCouponBond
from longevity.contracts.policies import Product
from longevity.errors import InputError, ModelError
from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.market import historical_state
from longevity.hedging.book.slopes import Slopes
from longevity.hedging.simulator import simulate
from longevity.hedging.strategies.base import BookStrategy, Dynamic, OnDates, Outset
from longevity.hedging.strategies.minimum_variance import MeanVariance, MinimumVariance, RiskMinimising
from longevity.hedging.strategies.practice import Delta, KeyQDuration
from longevity.hedging.strategies.static import RobustStatic
from longevity.hedging.strategy import Decision, Hold, InCash
from longevity.market.curve import Curve
from longevity.valuation.derivatives.state import Pricer
from longevity.valuation.projection import project
from longevity.valuation.scenarios import ScenarioValuer, at_date
from tests.hedging.made_up import CURVE, annuities, assumptions, joint, market, model
from tests.valuation.derivatives.models import sensitivity

SWAP = IndexSwap(cohort="A", age=72, maturity=25)
EVERY_KIND = {
    "swap": SWAP.replaced(premium=0.01),
    "bond": CouponBond(cohort="A", age=70, maturity=20, notional=3),
    "forward": QForward(cohort="A", age=75, maturity=3),
    "cap": Cap(cohort="A", age=71, maturity=15),
    "bespoke": BespokeSwap(maturity=10, notional=0.5),
}
MIXED = annuities(
    product=[Product.ANNUITY, Product.TERM, Product.ANNUITY],
    term=[np.inf, 12, np.inf],
    spouse_cohort=[0, -1, -1],
    spouse_age=[73, 0, 0],
    reversion=[0.6, 0, 0],
)


def run(hedged, strategies, scenarios=512, **options):
    drivers = (hedged.true or hedged.believed).drivers(1, range(scenarios))
    return simulate(hedged.states(drivers), {"none": InCash(), **strategies}, **options)


def worth(state):
    return np.vstack([state.claims + state.liability, state.income + state.prices])


def left(ledgers, name):
    return ledgers[name].loss[-1].var() / ledgers["none"].loss[-1].var()


def test_wealth_changes_only_through_gains_costs_and_claims():
    hedged = market(MIXED, EVERY_KIND, joint({"A": model(factors=2)}))
    states = list(hedged.states(hedged.believed.drivers(1, range(8))))
    rates = np.array([0.001, 0.002, 0.01, 0.003, 0.0])
    ledger = simulate(states, {"hedge": RiskMinimising()}, costs=rates)["hedge"]
    wealth, held = states[0].liability, np.zeros((5, 8))
    for date, state in enumerate(states):
        if date:
            change = worth(state) - worth(states[date - 1])
            wealth = wealth + (held * change[1:]).sum(axis=0) - (state.claims - states[date - 1].claims)
        wealth = wealth - rates @ (np.abs(ledger.holdings[date] - held) * state.sizes)
        held = ledger.holdings[date]
        assert ledger.wealth[date] == pytest.approx(wealth, rel=1e-12)
    assert ledger.costs[-1].min() > 0
    start = states[0].liability + states[0].claims
    assert ledger.wealth == pytest.approx(start + ledger.gains - ledger.costs - ledger.claims)


def test_the_one_pass_agrees_with_the_valuation_and_the_marks():
    hedged = market(MIXED, EVERY_KIND, joint({"A": model(factors=2)}))
    models, position = hedged.believed.models, hedged.position
    drivers = hedged.believed.drivers(1, range(4))
    state = list(hedged.states(drivers))[2]
    valuer = ScenarioValuer([position.liability.exposure], position.liability.bases)
    assert worth(state)[0] == pytest.approx(valuer.values(at_date(models, drivers, 2), 4)[0], rel=1e-12)
    outlook = Pricer(models, CURVE, position.liability.flows).outlook(drivers, 2)
    slopes = {"A": models["A"].sensitivity(drivers["A"][:, :2])}
    risks = state.view.risks(2)["A"].by_owner(6)
    for j, instrument in enumerate(position.instruments.values()):
        flows = instrument.cash_flows(outlook)
        assert state.income[j] == pytest.approx(flows[:3].sum(axis=0), abs=1e-9)
        assert state.prices[j] - position.markups[j, 2] == pytest.approx(flows[3:].sum(axis=0), abs=1e-9)
        # The risk of a couple's product of surprises is left out, so the bespoke swap's is near only.
        expected = sensitivity(instrument, outlook, slopes)["A"]
        assert risks[j + 1] == pytest.approx(expected, rel=1e-9 if j < 4 else 0.05)


def test_a_death_benefit_is_a_claim_in_the_year_that_it_is_paid():
    hedged = market(annuities(age=[70], amount=1000, product=Product.TERM, term=10), {"swap": SWAP})
    drivers = hedged.believed.drivers(1, range(3))
    survival = np.exp(-np.cumsum(hedged.believed.models["A"].paths(drivers["A"])[0, :5], axis=0))
    paid = 1000 * CURVE.discount(np.arange(1, 6)) @ -np.diff(survival, axis=0, prepend=1)
    assert list(hedged.states(drivers))[5].claims == pytest.approx(paid, rel=1e-12)


def test_payments_carried_from_date_to_date_are_those_worked_out_afresh():
    book = replace(MIXED, frequency=np.array([12, 1, 4]))
    hedged = market(book, EVERY_KIND, joint({"A": model(factors=2)}))
    for state in hedged.states(hedged.believed.drivers(1, range(3))):
        afresh = replace(state.view, earlier=(None,)).state()
        assert state.claims == pytest.approx(afresh.claims, rel=1e-12)
        assert state.income == pytest.approx(afresh.income, abs=1e-9)


def test_later_shocks_change_no_earlier_holding():
    hedged = market(MIXED, EVERY_KIND, joint({"A": model(factors=2)}))
    strategies = {
        "a": OnDates(MinimumVariance(), dict.fromkeys(range(5), 5)),
        "b": Delta(),
        "c": KeyQDuration(),
    }
    drivers = hedged.believed.drivers(1, range(4))
    altered = {"A": np.where(np.arange(drivers["A"].shape[1])[:, None] < 2, drivers["A"], 3.0)}
    first, second = (simulate(hedged.states(each), strategies) for each in (drivers, altered))
    for name in strategies:
        assert np.array_equal(first[name].holdings[:3], second[name].holdings[:3])
    assert not np.allclose(first["a"].holdings[3], second["a"].holdings[3])


def test_every_strategy_finds_the_bespoke_swap_that_is_a_perfect_hedge():
    hedged = market(annuities(), {"own": BespokeSwap(maturity=36)})
    outcomes = hedged.outcomes(hedged.believed.drivers(2, range(256)))
    outset = Outset(hedged.horizon, 1, ["own"], lambda: outcomes, np.zeros(1), None, False)
    static = RobustStatic(risk="cvar", radius=0.1).start(outset).strategy
    ledgers = run(hedged, {"static": static, "dynamic": RiskMinimising(), "delta": Delta()}, 64)
    for name in ("static", "dynamic", "delta"):
        assert ledgers[name].holdings == pytest.approx(1, abs=1e-5)
        assert left(ledgers, name) < 1e-9


def test_an_index_with_correlation_rho_removes_rho_squared_of_the_variance():
    both = joint({"A": model(sigma=0.01), "B": model("B", sigma=0.01)}, 0.8)
    hedged = market(annuities(), {"swap": SWAP.replaced(cohort="B")}, both)
    ledgers = run(hedged, {"projected": RiskMinimising(), "delta": Delta()}, 4096)
    assert left(ledgers, "projected") == pytest.approx(1 - 0.8**2, abs=0.025)
    assert left(ledgers, "delta") == pytest.approx(2 - 2 * 0.8, abs=0.03)
    assert ledgers["projected"].holdings[0] == pytest.approx(0.8 * ledgers["delta"].holdings[0])


def test_the_hedge_for_a_whole_period_is_the_regression_over_it():
    instruments = {"forward": QForward(cohort="A", age=72, maturity=10)}
    hedged = market(annuities(), instruments, joint({"A": model(sigma=0.01)}), horizon=10)
    loss, gain = hedged.outcomes(hedged.believed.drivers(2, range(4096)))
    ledgers = run(hedged, {"period": OnDates(MinimumVariance(), {0: 10}), "year": RiskMinimising()}, 2)
    slope = np.polyfit(gain, loss, 1)[0]
    assert ledgers["period"].holdings == pytest.approx(slope, rel=0.02)
    assert ledgers["year"].holdings[0, 0, 0] > 1.3 * slope


def test_mean_variance_gives_up_the_premium_over_twice_the_weighted_variance():
    hedged = market(annuities(), {"swap": SWAP.replaced(premium=0.01)}, horizon=1)
    _, gain = hedged.outcomes(hedged.believed.drivers(2, range(8192)))
    ledgers = run(hedged, {"least": RiskMinimising(), "mean": MeanVariance(risk_weight=0.005)}, 2)
    markups = hedged.position.markups[0]
    given_up = ledgers["least"].holdings[0, 0] - ledgers["mean"].holdings[0, 0]
    assert given_up == pytest.approx((markups[0] - markups[1]) / (2 * 0.005 * gain.var()), rel=0.05)


def test_mean_variance_never_bets_more_on_a_premium_than_the_books_own_risk():
    hedged = market(annuities(), {"swap": SWAP.replaced(premium=0.01)}, horizon=20)
    ledgers = run(hedged, {"least": RiskMinimising(), "mean": MeanVariance(risk_weight=1e-9)}, 4)
    # With one factor the swap is a perfect hedge, so a bet of the book's size just undoes it.
    assert ledgers["mean"].holdings / ledgers["least"].holdings == pytest.approx(0, abs=1e-5)
    assert "The bet is cut" in ledgers["mean"].notes[0]


def test_holding_to_maturity_costs_the_whole_premium():
    fair, dear = (market(annuities(), {"swap": SWAP.replaced(premium=p)}, horizon=25) for p in (0, 0.02))
    fair_loss, dear_loss = (run(m, {"one": Hold(np.ones(1))}, 2)["one"].loss[-1] for m in (fair, dear))
    leg = CURVE.discount(SWAP.times) @ fair.position.instruments["swap"].strikes
    assert dear_loss - fair_loss == pytest.approx(0.02 * leg)
    assert run(dear, {"one": Hold(np.ones(1))}, 2)["one"].premium == pytest.approx(0.02 * leg)


def test_redundant_instruments_share_the_hedge_and_are_named():
    alone = run(market(annuities(), {"a": SWAP}), {"hedge": RiskMinimising()}, 4)["hedge"]
    twins = run(market(annuities(), {"a": SWAP, "b": SWAP}), {"hedge": RiskMinimising()}, 4)["hedge"]
    assert twins.holdings[:, 0] == pytest.approx(alone.holdings[:, 0] / 2, rel=1e-5)
    assert '"a", "b" are redundant' in twins.notes[0]
    assert not alone.notes


def test_pure_endowments_are_hedged_one_for_one_by_their_generations_bonds():
    book = annuities(product=Product.PURE_ENDOWMENT, term=10)
    bonds = {f"b{age}": ZeroCouponBond(cohort="A", age=age, maturity=10) for age in (72, 70)}
    ledger = run(market(book, bonds), {"hedge": RiskMinimising(by_generation=True)}, 4)["hedge"]
    assert ledger.holdings[:, :, 0] == pytest.approx(np.tile([200, 100], (6, 1)))
    assert '"A 75"' in ledger.notes[0]
    with pytest.raises(InputError, match="same one"):
        RiskMinimising(by_generation=True).check_instruments({**bonds, "swap": SWAP})


@pytest.mark.parametrize("shift", ["absolute", "relative"])
def test_key_q_durations_are_those_of_a_revaluation(shift):
    book = annuities(age=[70], amount=100)
    forwards = {f"q{t}": QForward(cohort="A", age=70, maturity=t) for t in (5, 15)}
    hedged = market(book, forwards, joint({"A": model(sigma=1e-6)}))
    held = run(hedged, {"keys": KeyQDuration(shift=shift)}, 2)["keys"].holdings[0, :, 0]
    q = -np.expm1(-hedged.believed.models["A"].basis.force[0, :35])
    scale, years = q if shift == "relative" else np.ones(35), np.arange(1, 36)
    for key, (maturity, ends) in enumerate([(5, [1, 0]), (15, [0, 1])]):
        bump = 1e-6 * scale * np.interp(years, [5, 15], ends)
        down, up = (100 * CURVE.discount(years) @ np.cumprod(1 - q + s * bump) for s in (1, -1))
        expected = (down - up) / (2 * bump[maturity - 1] * CURVE.discount(maturity))
        assert held[key] == pytest.approx(expected, rel=1e-6)


def test_a_wrong_model_changes_no_holding_today_and_hedges_worse():
    instruments = {f"q{age}": QForward(cohort="A", age=age, maturity=t) for age, t in ((70, 6), (75, 18))}
    truth = joint({"A": model(factors=2, level=0.9)})
    right = run(market(annuities(), instruments, truth), {"hedge": RiskMinimising()})
    wrong = run(market(annuities(), instruments, true=truth), {"hedge": RiskMinimising()})
    believed = run(market(annuities(), instruments), {"hedge": RiskMinimising()}, 2)
    assert wrong["hedge"].holdings[0, :, 0] == pytest.approx(believed["hedge"].holdings[0, :, 0])
    assert left(right, "hedge") < 0.01 < left(wrong, "hedge")
    dearer = project(annuities(), assumptions(truth.models)).values.sum() - worth_today(annuities())
    assert wrong["none"].loss[-1].mean() == pytest.approx(dearer, rel=0.15)


def worth_today(book):
    return project(book, assumptions({"A": model()})).values.sum()


def test_a_bespoke_swap_removes_the_risk_of_sampled_deaths():
    book = annuities(age=[70], amount=10, count=50, product=Product.PURE_ENDOWMENT, term=5)
    hedged = market(book, {"own": BespokeSwap(maturity=5)}, joint({"A": model(sigma=1e-9)}))
    deaths = Deaths(book, assumptions(hedged.believed.models), seed=1)
    states = hedged.states(hedged.believed.drivers(1, range(2048)), deaths)
    ledgers = simulate(states, {"none": InCash(), "swap": Hold(np.ones(1))})
    alive = hedged.believed.models["A"].basis.survival[0, 5]
    binomial = 50 * alive * (1 - alive) * (10 * CURVE.discount(5)) ** 2
    assert ledgers["none"].loss[-1].var() == pytest.approx(binomial, rel=0.1)
    assert np.abs(ledgers["swap"].loss).max() < 1e-9
    assert not ledgers["none"].liability[-1].any()


def history(hedged, curve=CURVE):
    """A history that goes as expected, seen through a model that starts afresh at each date."""
    for date in range(4):
        refitted = joint({"A": model(ages=range(70 + date, 76 + date), sigma=1e-6, date=2026.0 + date)})
        pricer = Pricer(refitted.models, curve if date else CURVE)
        realised = {"A": hedged.believed.models["A"].basis.force[:, :date]}
        outlook = pricer.seasoned(pricer.today, realised, CURVE.discount(np.arange(date + 1)))
        yield historical_state(hedged.position, outlook, refitted)


def test_a_history_with_refitted_models_is_accounted_for_as_a_scenario_is():
    hedged = market(MIXED, EVERY_KIND | {"cap": SWAP}, joint({"A": model(sigma=1e-6)}), horizon=3)
    strategies = {"a": RiskMinimising(), "b": Delta(), "c": KeyQDuration()}
    along = simulate(history(hedged), strategies, costs=0.001)
    central = simulate(hedged.states({"A": np.zeros((1, 36, 1))}), strategies, costs=0.001)
    for name in strategies:
        assert along[name].holdings == pytest.approx(central[name].holdings, rel=1e-5)
        assert along[name].loss == pytest.approx(central[name].loss, abs=1e-5)


def test_a_history_revalues_the_book_on_the_curve_of_its_date():
    hedged = market(annuities(age=[70], amount=100), {"swap": SWAP}, joint({"A": model(sigma=1e-6)}))
    state = list(history(hedged, Curve.flat(0.05)))[2]
    survival = hedged.believed.models["A"].basis.survival[0, 3:]
    assert state.liability == pytest.approx(100 / 1.03**2 * survival @ 1.05 ** -np.arange(1.0, 35))


def test_slopes_in_few_directions_give_back_every_shock():
    random = np.random.default_rng(1)
    changes = np.einsum("kar,rat->kat", random.normal(size=(9, 4, 2)), random.normal(size=(2, 4, 7)))
    slopes = Slopes.of(changes[..., None])
    assert len(slopes.moves) == 2
    assert np.einsum("akr,rat->kat", slopes.directions, slopes.moves[..., 0]) == pytest.approx(changes)


def test_holdings_that_are_not_numbers_stop_the_run():
    with pytest.raises(ModelError, match='"bad" gave holdings that are not finite'):
        run(market(annuities(), {"swap": SWAP}), {"bad": Hold(np.array([np.nan]))}, 2)


def test_a_new_strategy_is_one_class():
    class Ladder(Dynamic):
        type = "ladder"
        step: float

        @property
        def rule(self):
            return "Holds a step for each year to the next trade"

        def trade(self, view, account, until):
            return Decision(np.full_like(account.holdings, self.step * (until - view.date)))

    outset = Outset(5, 3, ["swap"], None, np.zeros(1), None, False)
    started = BookStrategy(type="ladder", step=0.5).start(outset)
    ledger = run(market(annuities(), {"swap": SWAP}, horizon=5), {"own": started.strategy}, 2)["own"]
    assert ledger.holdings[:, 0, 0].tolist() == [1.5, 1.5, 1.5, 1, 1, 1]
    assert started.description.endswith("reset every 3 years")
