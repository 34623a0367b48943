import numpy as np
import pytest
from scipy.special import ndtr

import longevity
from longevity.errors import InputError
from longevity.hedging import effectiveness
from tests.hedging.problems import MEMORY
from tests.jobs.jobs import in_memory

MEN = {"builtin": "NLD", "sex": "male"}
SWAP = {"type": "index_swap", "cohort": "M", "age": 85, "maturity": 20}
ANNUITIES = "policy_id,cohort,age,product,amount,count\n1,M,85,annuity,1000,2000\n2,M,87,annuity,500,1000\n"


def job_in(folder, book=ANNUITIES, **keys):
    (folder / "book.csv").write_text(book)
    return {
        "kind": "hedge",
        "valuation_date": "2025-12-31",
        "scenarios": 512,
        "horizon": 4,
        "book": {"path": "book.csv"},
        "curve": {"rate": 0.03},
        "cohorts": {"M": MEN},
        "instruments": {"swap": SWAP},
        "strategies": {"hedge": {"type": "risk_minimising"}},
    } | keys


def run(folder, book=ANNUITIES, **keys):
    return in_memory(longevity.Hedge, job_in(folder, book, **keys), folder)


def test_each_cause_of_risk_appears_only_where_it_exists(tmp_path):
    strategies = {"yearly": {"type": "risk_minimising"}, "once": {"type": "delta", "rebalance": "never"}}
    own = run(tmp_path, strategies=strategies, sample_deaths=False).summary["strategies"]
    assert own["yearly"]["variance_reduction"] > 0.999
    assert own["yearly"]["variance_left"]["sampling"] == pytest.approx(0, abs=1e-12)
    assert own["once"]["variance_left"]["rebalancing"] > 10 * abs(own["once"]["variance_left"]["basis"])
    result = run(
        tmp_path,
        cohorts={"M": MEN, "F": MEN | {"sex": "female"}},
        instruments={"swap": SWAP | {"cohort": "F"}},
        correlation=0.8,
        scenarios=2048,
    )
    strategies = result.summary["strategies"]
    left, none = strategies["hedge"]["variance_left"], strategies["unhedged"]["variance_left"]
    assert left["basis"] / (1 - none["sampling"]) == pytest.approx(1 - 0.8**2, abs=0.05)
    assert left["rebalancing"] == pytest.approx(0, abs=1e-9)
    assert left["basis"] + left["sampling"] == pytest.approx(1 - strategies["hedge"]["variance_reduction"])
    store = result.dataset
    assert store["hedged_amount"].dims == ("strategy", "cohort", "age", "time", "scenario")
    assert store["holdings"][1, 0, 0, 7] == pytest.approx(strategies["hedge"]["holdings"]["swap"])


def test_the_hedger_holds_by_the_believed_model_and_is_judged_on_the_true_one(tmp_path):
    keys = {
        "cohorts": {"M": MEN, "F": MEN | {"sex": "female"}},
        "instruments": {"swap": SWAP | {"cohort": "F"}},
        "correlation": 1.0,
        "sample_deaths": False,
    }
    right = run(tmp_path, **keys).summary["strategies"]["hedge"]
    wrong = run(tmp_path, **keys, truth={"correlation": 0.0}).summary["strategies"]["hedge"]
    assert wrong["holdings"] == right["holdings"]
    assert right["variance_reduction"] > 0.99
    assert wrong["variance_reduction"] == pytest.approx(-1, abs=3.5 * wrong["variance_reduction_error"])


def test_a_robust_hedge_buys_more_of_a_dear_swap_and_does_better_in_the_worst_law(tmp_path):
    """For a normal loss, a full hedge is worth its premium c while 6c < 5 x 2.06 sd. A divergence of 0.067
    can move the mean by 0.37 sd and the CVaR by more, so the robust hedger still buys at 2 sd."""
    static = {"type": "static", "risk": "cvar"}
    result = run(
        tmp_path,
        strategies={"nominal": static, "robust": static | {"type": "robust_static"}},
        instruments={"swap": SWAP | {"premium": 0.016}},
        study={"drift_errors": [-2, 0], "variance_factors": [1, 4], "scenarios": 512},
        training_scenarios=1024,
        horizon=20,
        unobserved_years="as_expected",
        scenarios=64,
        sample_deaths=False,
        split=False,
    )
    held = result.dataset["holdings_today"].sel(instrument="swap")
    premium = held.sel(strategy="robust") * result.dataset["instrument_premium"][0]
    spreads = result.dataset["study_std"].sel(drift_error=0, variance_factor=1).values
    assert 5 * 2.06 / 6 < premium / (spreads[0] - spreads[1]) < 5 * 2.06 / 6 + 0.37
    assert held.sel(strategy="nominal") == 0
    assert spreads[1] < 0.5 * spreads[0]
    worst = result.dataset["study_objective"].sel(drift_error=-2, variance_factor=4)
    assert worst.sel(static_strategy="robust") < worst.sel(static_strategy="nominal")
    spread = result.dataset["study_std"].sel(static_strategy="nominal", drift_error=0).values
    assert spread[1] / spread[0] == pytest.approx(2, rel=0.1)


def test_a_unit_linked_book_holds_the_black_scholes_delta_and_more_bonds_as_the_fund_rises(tmp_path):
    book = "policy_id,cohort,age,product,amount,count,term,unit_linked,guaranteed_minimum\n"
    keys = {
        "market": {"equity": {"volatility": 0.2}},
        "instruments": {"bond": {"type": "zero_coupon_bond", "age": 85, "maturity": 4}},
        "sample_deaths": False,
    }
    store = run(tmp_path, book + "1,M,85,pure_endowment,100,50,4,true,110\n", **keys).dataset
    survival = float(store["instrument_price"][0]) * 1.03**4
    upper = np.log(100 * 1.03**4 / 110) / 0.4 + 0.2
    worth = 100 * ndtr(upper) + 110 / 1.03**4 * ndtr(0.4 - upper)
    today = store["holdings_today"].sel(strategy="hedge").values
    assert today == pytest.approx([50 * worth * 1.03**4, 50 * 100 * survival * ndtr(upper)], rel=0.005)
    assert store["holdings"].sel(strategy="hedge", instrument="bond", time=3).std() > 0.1 * today[0]
    loss = store["loss"].sel(strategy="hedge", time=4).values
    assert abs(loss.mean()) < 3.5 * loss.std() / np.sqrt(loss.size)
    plain = run(
        tmp_path,
        book + "1,M,85,pure_endowment,100,50,4,true,0\n",
        **keys | {"sample_deaths": True, "scenarios": 2048},
    )
    binomial = (
        50 * survival * (1 - survival) * 100**2 * np.exp(0.2**2 * 2.7)
    )  # a death is settled after 2.7 years on average
    assert plain.summary["strategies"]["hedge"]["std"] ** 2 == pytest.approx(binomial, rel=0.15)


def test_under_every_kind_of_model_the_holdings_are_the_regression_of_a_years_loss_on_its_gains(
    tmp_path, shared
):
    laid_over = {
        "volterra": {"alpha": 1.33, "reversion": 0.02, "sigma": 0.02, "scaling": "proportional"},
        "gaussian_field": {
            "sigma": 0.0035,
            "theta": 0.01,
            "alpha": 0.03,
            "scaling": "proportional",
            "start": 1,
        },
        "chi_square_field": {"amplitude": 0.07, "theta": 0.01, "alpha": 0.03, "start": 1},
        "forward": {"c": [0.015, 0.01], "omega": [-0.005, -0.2], "scaling": "proportional"},
    }
    cohorts = {model: MEN | {"model": model, "parameters": given} for model, given in laid_over.items()}
    data = {"data": str(shared / "data/hmd/NLD"), "sex": "male", "ages": [70, 89], "years": [1990, 2019]}
    cohorts["cbd"] = data | {"model": "cbd"}
    rows = [f"{name}{age},{name},{age},annuity,1000,100" for name in cohorts for age in (85, 87)]
    strategies = run(
        tmp_path,
        "\n".join([ANNUITIES.splitlines()[0], *rows]),
        cohorts=cohorts,
        instruments={name: SWAP | {"cohort": name} for name in cohorts},
        strategies={
            "slopes": {"type": "risk_minimising"},
            "regression": {"type": "static", "risk_weight": 1},
        },
        correlation=0.5,
        horizon=1,
        scenarios=2,
        training_scenarios=2048,
        sample_deaths=False,
        split=False,
    ).summary["strategies"]
    assert strategies["slopes"]["holdings"] == pytest.approx(strategies["regression"]["holdings"], rel=0.02)


def test_with_sampled_deaths_the_bespoke_swap_is_preferred_to_its_index_twin(tmp_path):
    instruments = {"index": SWAP, "own": {"type": "bespoke_swap", "maturity": 36}}
    hedge = run(tmp_path, instruments=instruments, scenarios=64).summary["strategies"]["hedge"]
    assert hedge["holdings"]["own"] == pytest.approx(1, abs=0.01)
    assert hedge["variance_reduction"] > 0.999


def test_short_and_redundant_instruments_are_named(tmp_path):
    forwards = {"q": {"type": "q_forward", "ages": [85, 86], "maturity": 3}}
    each = run(tmp_path, instruments=forwards, scenarios=2).summary["warnings"]
    warnings = " ".join(each)
    assert len(set(each)) == len(each)
    assert '"q_85", "q_86" mature before the horizon' in warnings
    assert '"q_85", "q_86" are redundant' in warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strategies": {"a": {"type": "key_q_duration"}}}, "strategies.a: it is made of q-forwards"),
        ({"strategies": {"a": {"type": "delta", "risk": "cvar"}}}, '"risk" is no key of delta'),
        ({"strategies": {"unhedged": {"type": "delta"}}}, "this name is kept"),
        ({"rebalance": [2, 4]}, "rebalance: year 4 is not before the horizon"),
        ({"instruments": {"a": SWAP | {"age": 5}}}, "instruments.a.age: M covers ages"),
        ({"truth": {"cohorts": {"m": MEN}}}, 'truth.cohorts.m: .* Did you mean "M"'),
        ({"study": {}}, "study: it tries static hedges"),
        ({"horizn": 3}, 'horizn: unknown key. Did you mean "horizon"'),
    ],
)
def test_a_fault_in_the_job_is_named_before_any_work(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        longevity.check(job_in(tmp_path, **keys), tmp_path, folder=tmp_path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "long_memry"}, 'Did you mean "long_memory"'),
        ({"maturity": 4}, "must mature after the horizon"),
        ({"horizon": 5.01}, "whole number of steps"),
        ({"alpha": 0.5}, "problem.alpha"),
    ],
)
def test_a_fault_in_a_problem_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        longevity.check({"kind": "hedge", "problem": MEMORY | keys}, tmp_path)


def test_standard_errors_match_the_scatter_of_repeated_samples():
    random, found = np.random.default_rng(1), []
    for _ in range(200):
        unhedged, other = random.standard_normal((2, 4000))
        hedged = 0.4 * unhedged + 0.2 * other
        found.append(
            [
                effectiveness.variance_reduction(hedged, unhedged),
                effectiveness.capital_released(hedged, unhedged, 0.95),
            ]
        )
    for estimates, exact in zip(zip(*found, strict=True), (0.8, 1.644854 * (1 - np.sqrt(0.2))), strict=True):
        values = np.array([estimate.value for estimate in estimates])
        assert values.mean() == pytest.approx(exact, abs=0.006)
        assert np.mean([estimate.error for estimate in estimates]) == pytest.approx(values.std(), rel=0.15)
