import json

import numpy as np
import pytest

from longevity.hedging import effectiveness
from longevity.hedging.papers.problem import HedgingProblem
from longevity.hedging.papers.random_field import FieldHedge
from longevity.hedging.simulator import simulate
from longevity.hedging.strategy import Account
from longevity.numerics import estimates
from longevity.numerics.streams import stream
from tests.hedging.problems import DEATH_LINKED, FIELD, MEMORY, TRADING


def built(keys):
    return HedgingProblem(**keys)


def cases(shared, name, word):
    found = json.loads((shared / f"reference/{name}.json").read_text())["cases"]
    return [(case["parameters"], case["values"], case["tolerance"]) for case in found if word in case["id"]]


def final_losses(problem, names, scenarios):
    candidates, states = problem.candidates(), list(problem.states(stream(1, "test"), scenarios))
    ledgers = simulate(
        states, {name: candidates[name].strategy for name in names}, wealth=problem.initial_wealth
    )
    return candidates, {name: problem.final_loss(ledgers[name].loss[-1], states[-1]) for name in names}


def assert_near(estimate, expected, bias=0.0):
    assert abs(estimate.value - expected) < 3.5 * estimate.error + bias * abs(expected)


def reference_field(given, product):
    model = given["model"]
    policies = [
        {
            "product": product.removesuffix("_insurance"),
            "age": own["age"],
            "weight": own["weight"],
            "lives": own.get("lives", 1),
            "intensity": own.get("mu_0"),
            "units": 1,
            "amount": given.get("K", 0),
        }
        for own in given["cohorts"]
    ]
    same = {key: model[key] for key in ("field", "theta", "alpha", "sigma")}
    return built(FIELD | same | {"horizon": given["T"], "steps_per_year": 1, "policies": policies})


@pytest.mark.parametrize("product", ["pure_endowment", "annuity", "term_insurance"])
def test_the_fields_holdings_and_residual_risk_are_the_references(shared, product):
    holdings, residuals = cases(shared, "random_field", "holdings"), cases(shared, "random_field", "residual")
    assert len(holdings) == len(residuals) == 4
    for given, expected, within in holdings:
        problem, time = reference_field(given, product), given["t"]
        mu, force, alive = (
            np.array([[own[key]] for own in given["cohorts"]]) for key in ("mu_t", "Gamma_t", "alive")
        )
        field = np.array(
            [own.state(np.array(float(time)), m) for own, m in zip(problem.generations, mu, strict=True)]
        )
        stock = np.array([given["S_t"] * np.exp(-given["r"] * time)])
        state = problem.state(time, stock, field, force, alive, np.zeros(1))
        held = FieldHedge(problem).decide(state, None).holdings[:, 0]
        own = expected[product]
        found = [*state.prices[1:, 0], state.liability[0], *held]
        assert found == pytest.approx(
            [*expected["Y"], own["V"], own["xi_X"], *own["xi_Y"]], rel=within["rel"]
        )
    for given, expected, within in residuals:
        problem = reference_field(given, product)
        found = [next(problem.states(stream(1, "test"), 1)).liability[0], problem.residual_risk]
        assert found == pytest.approx([expected[product]["V0"], expected[product]["R0"]], rel=within["rel"])


@pytest.mark.parametrize(("field", "bond_ages"), [("chi_square", None), ("gaussian", [60, 72])])
def test_the_simulated_cost_in_a_field_has_the_residual_variance(field, bond_ages):
    lives = 40 if bond_ages is None else 40_000
    policies = [
        {"product": "annuity", "age": 65, "lives": lives, "amount": 20},
        {"product": "term", "age": 75, "lives": lives, "units": 1, "term": 3},
        {"product": "pure_endowment", "age": 65, "lives": lives, "units": 1, "term": 4},
    ]
    problem = built(FIELD | {"field": field, "policies": policies, "bond_ages": bond_ages})
    candidates, losses = final_losses(problem, ["risk_minimising", "stock_only"], 3000)
    for name, loss in losses.items():
        assert_near(estimates.mean(loss), 0)
        assert_near(effectiveness.variance(loss), candidates[name].formulas["variance"], bias=0.03)
    assert losses["risk_minimising"].var() < 0.8 * losses["stock_only"].var()


def test_the_mean_variance_optimum_is_the_references(shared):
    found = cases(shared, "volterra", "hedge")
    assert len(found) == 5
    for given, expected, within in found:
        mortality = {"start": "mu0", "drift": "b0", "reversion": "b1", "sigma": "sigma_mu"}
        rates = {"start": "r0", "drift": "rate_b0", "reversion": "rate_b1", "sigma": "sigma_r"}
        others = {"alpha": "alpha", "horizon": "T0", "maturity": "T", "claim_rate": "k1", "pension": "k2"}
        others |= {"claim_mean": "Ez", "claim_mean_square": "Ez2", "wealth": "M0"}
        keys = {key: given[name] for key, name in others.items()} | {"weights": [given["phi_mv"]]}
        for part, names, zeta in zip(("mortality", "rates"), (mortality, rates), given["zeta"], strict=True):
            keys[part] = {key: given[name] for key, name in names.items()} | {"premium": zeta}
        figures = list(built(MEMORY | keys).figures().values())
        assert figures == pytest.approx(list(expected.values()), rel=within["rtol"], abs=within["atol"])


def test_simulated_wealth_under_long_memory_has_the_mean_and_variance_of_the_formulas():
    problem = built(MEMORY | {"weights": [0, 3000], "claim_mean_square": 8})
    candidates, losses = final_losses(problem, ["optimal_0", "optimal_3000", "markov_3000"], 4000)
    for name in ("optimal_0", "optimal_3000"):
        # Trading in steps of h years costs about 2 h of the mean.
        assert_near(estimates.mean(losses[name]), candidates[name].formulas["mean"] + 2 * problem.step)
        assert_near(effectiveness.variance(losses[name]), candidates[name].formulas["variance"], bias=0.03)
    assert 10 < (losses["markov_3000"] - losses["optimal_3000"]).var() < 20


@pytest.mark.parametrize("alpha", [0.7, 1.33])
def test_without_claims_the_least_variance_falls_with_the_step(alpha):
    keys = MEMORY | {"claim_rate": 0, "alpha": alpha}
    coarse, fine = (final_losses(built(keys | {"steps_per_year": n}), ["optimal_0"], 300)[1] for n in (8, 32))
    assert fine["optimal_0"].var() < min(0.2, coarse["optimal_0"].var() / 4)


def test_where_mortality_is_markov_the_markov_hedge_is_the_optimum():
    _, losses = final_losses(
        built(MEMORY | {"alpha": 1, "weights": [3000]}), ["optimal_3000", "markov_3000"], 20
    )
    assert losses["markov_3000"] == pytest.approx(losses["optimal_3000"], abs=1e-3)


def reference_trading(given, **more):
    populations = {
        name: {
            "level": given[f"gompertz_{name}"]["m"],
            "growth": given[f"gompertz_{name}"]["g"],
            "c": given[f"c_{name}"],
        }
        for name in ("reference", "portfolio")
    }
    names = {
        "horizon": "T0",
        "maturity": "T1",
        "rate": "flat_forward_rate",
        "rate_sigma": "beta",
        "omega": "omega",
    }
    names |= {"rate_growth": "kappa", "rate_premium": "lambda_r", "mortality_premiums": "lambda_mu"}
    keys = {key: given[name] for key, name in names.items()}
    return built({"type": "limited_trading", "intervals": [1, 2, 5], **keys, **populations, **more})


def ours(name):
    return name.replace("benchmark", "continuous")


def test_limited_trading_has_the_references_values_holdings_and_formulas(shared):
    starts, formulas = cases(shared, "dynamic_hedge", "time0"), cases(shared, "dynamic_hedge", "formula_std")
    assert len(starts) == len(formulas) == 6
    for (given, expected, within), (_, spreads, near) in zip(starts, formulas, strict=True):
        problem = reference_trading(given, steps_per_year=1)
        candidates, today = problem.candidates(), next(problem.states(stream(1, "test"), 1))
        held = {
            name: candidate.strategy.decide(today, Account(np.zeros((2, 1)), None)).holdings[:, 0]
            for name, candidate in candidates.items()
        }
        found = dict(zip(expected, problem.figures().values(), strict=False))
        found |= dict(
            zip(["benchmark_longevity_bonds", "benchmark_zero_bonds"], held["continuous"], strict=True)
        )
        found |= {name: own[0] for name, own in held.items()}
        for name, value in (expected.pop("constrained_longevity_bonds") | expected).items():
            assert found[name] == pytest.approx(value, rel=within["rel"]), name
        std = {name: np.sqrt(candidates[ours(name)].formulas["variance"]) for name in spreads["formula_std"]}
        assert std == pytest.approx(spreads["formula_std"], rel=near["rel"])
        ratios = {name: 100 * std[name] / std["benchmark"] for name in spreads["ratio_percent"]}
        assert ratios == pytest.approx(spreads["ratio_percent"], rel=near["rel"])


def test_limited_trading_has_the_references_realised_errors(shared):
    [(given, expected, within)] = cases(shared, "dynamic_hedge", "realised_std")
    names = [ours(name) for name in expected["realised_std"]]
    _, losses = final_losses(reference_trading(given, steps_per_year=8).limit(), names, 8000)
    found = [loss.std() for loss in losses.values()]
    assert found == pytest.approx(list(expected["realised_std"].values()), rel=within["rel"])
    weekly = cases(shared, "dynamic_hedge", "weekly")
    assert len(weekly) == 2
    for given, expected, within in weekly:
        problem = reference_trading(given)
        ledger = simulate(problem.states(stream(1, "test"), 3000), {"weekly": problem.continuous})["weekly"]
        assert ledger.loss[-1].std() == pytest.approx(expected["realised_std_benchmark"], rel=within["rel"])


def test_theorem_2_has_its_formulas_mean_and_variance_under_a_large_premium():
    names = ["interest_only", "continuous", "every_2y_exact", "static_exact", "static"]
    candidates, losses = final_losses(built(TRADING).limit(), names, 6000)
    for name in names[:-1]:
        assert_near(estimates.mean(losses[name]), candidates[name].formulas["mean"], bias=0.01)
        assert_near(effectiveness.variance(losses[name]), candidates[name].formulas["variance"], bias=0.01)
    assert losses["static_exact"].var() < losses["static"].var()


def test_without_a_premium_theorem_2_is_proposition_2():
    problem = built(TRADING | {"mortality_premiums": None})
    exact, simple = (problem.seldom(2, exact=choice) for choice in (True, False))
    assert exact.variance == pytest.approx(simple.variance)
    assert exact.trades[24] == pytest.approx(simple.trades[24])


@pytest.mark.parametrize("keys", [MEMORY | {"weights": [0, 9]}, TRADING, DEATH_LINKED])
def test_a_check_counts_the_strategies_that_will_run(keys):
    assert built(keys).strategy_count == len(built(keys).candidates())


def test_the_death_linked_hedge_prices_survivors_as_dynamic_programming_does():
    figures = built(DEATH_LINKED).figures()
    assert figures["opportunity"] == pytest.approx(0.197065, abs=1e-6)
    found = [figures[f"survivors_{name}"] for name in ("priced", "minimal_measure", "expected")]
    assert found == pytest.approx([5.80061, 5.53004, 6.06531], abs=1e-5)


@pytest.mark.parametrize("index_lives", [None, 15])
def test_the_quadratic_hedge_has_the_mean_square_error_of_its_formula(index_lives):
    problem = built(DEATH_LINKED | {"index_lives": index_lives, "security_drift": 0.05})
    candidates, losses = final_losses(problem, ["quadratic", "stock_only"], 6000)
    assert_near(
        estimates.mean(losses["quadratic"] ** 2), candidates["quadratic"].formulas["mean_square"], bias=0.02
    )
    assert (losses["quadratic"] ** 2).mean() < 0.9 * (losses["stock_only"] ** 2).mean()
