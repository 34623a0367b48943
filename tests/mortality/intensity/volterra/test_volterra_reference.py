"""The published reference values of the Volterra model, each at its own tolerance."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from longevity.market.short_rate import Cir, Vasicek
from longevity.mortality.intensity.volterra import prices
from longevity.mortality.intensity.volterra.process import Process, SmoothHistory
from longevity.mortality.intensity.volterra.survival import Lifetime
from longevity.numerics.streams import stream
from longevity.numerics.volterra.noise import GridNoise


@pytest.fixture(scope="module")
def cases(shared):
    found = json.loads((shared / "reference" / "volterra.json").read_text())["cases"]

    def of_kind(kind):
        chosen = [case for case in found if case["kind"] == kind]
        assert chosen
        return [(case, case["parameters"]) for case in chosen]

    return of_kind


def check(case, **computed):
    assert computed.keys() == case["values"].keys()
    for name, values in computed.items():
        np.testing.assert_allclose(values, case["values"][name], **case["tolerance"], err_msg=case["id"])


def process_of(case):
    given, kernel = case["parameters"], case["parameters"]["kernel"]
    history, step = None, given.get("sample_step")
    if path := given.get("path"):

        def observed(time):
            return (
                given["X0"] + path["q"] * (time / given["t"]) ** 2 + path["A"] * np.sin(path["omega"] * time)
            )

        history = (
            observed(np.arange(0, given["t"] + step, step)) if step else SmoothHistory(observed, given["t"])
        )
    return Process(
        alpha=kernel.get("alpha", 1.0),
        decay=kernel.get("decay", 0.0),
        kernel_scale=kernel["c"],
        reversion=given["lambda"],
        level=given["theta"],
        sigma=given["sigma"],
        x0=given["X0"],
        eta=given["eta"],
        diffusion=given["model"],
        formal=case.get("formal_only", False),
        history=history,
        history_step=step or 1.0,
    )


def gompertz(given):
    return lambda time: given["m"]["a"] * np.exp(given["m"]["b"] * (given["t"] + time))


def discount_of(rate):
    model = {"vasicek": Vasicek, "cir": Cir}[rate["model"]]
    return model(
        reversion=rate["b1"], sigma=rate["sigma_r"], level=rate["b0"] / rate["b1"], rate=rate["r"]
    ).bond


def test_survival_and_psi(cases):
    for case, given in cases("survival"):
        life, times = Lifetime(process_of(case), 69), given["T"]
        check(case, psi=life.psi(times)[:, 0], g=life.survival(times))


def test_survival_given_a_history(cases):
    for case, given in cases("conditional_survival"):
        life, times = Lifetime(process_of(case), 69), np.array(given["T"]) - given["t"]
        check(case, mean_X=life.mean(times)[:, 0], g=life.survival(times))


def test_esscher_transform(cases):
    for case, given in cases("esscher"):
        check(case, ratio=Lifetime(process_of(case), 40).esscher_survival(given["esscher_theta"], given["T"]))


def test_affine_retaining_transform(cases):
    for case, given in cases("affine_retaining"):
        conventions = {"g_section_3_3": "variance", "g_section_4_1": "volatility"}
        changed = {
            name: process_of(case).affine_retaining(given["phi"], per=conventions[name])
            for name in case["values"]
        }
        check(case, **{name: Lifetime(process, 40).survival(given["T"]) for name, process in changed.items()})


def test_contracts(cases, monkeypatch):
    monkeypatch.setattr(prices, "assurance", cache(prices.assurance))  # an endowment asks for it again
    for case, given in cases("contracts"):
        life, discount = Lifetime(process_of(case), 69, gompertz(given)), discount_of(given["rate"])
        term = given["T"] - given["t"]
        check(
            case,
            annuity=prices.annuity(
                life, discount, np.arange(given["deferral"], given["max_age"] - given["t"])
            ),
            longevity_bond=prices.annuity(life, discount, term),
            assurance=prices.assurance(life, discount, term),
            endowment=prices.endowment(life, discount, term, on_survival=given["C1"], on_death=given["C2"]),
        )


def test_call_on_a_bond_with_its_realised_survival(cases):
    for case, given in cases("call_with_survival"):
        bond = prices.BondAtExpiry.with_survival(
            process_of(case), price=given["B_L"], rate=given["r"], expiry=given["T1"], maturity=given["T"]
        )
        check(case, total_std=bond.deviation, call=bond.call(given["strike"]))


def test_call_on_a_bond_issued_at_expiry(cases):
    for case, given in cases("call_without_survival"):
        bond = prices.BondAtExpiry.newly_issued(
            Lifetime(process_of(case), given["T"]), rate=given["r"], expiry=given["T1"], maturity=given["T"]
        )
        check(case, forward=bond.forward, total_std=bond.deviation, call=bond.call(given["strike"]))


def test_spread_of_annuities_around_the_markov_price(cases):
    ((case, given),) = cases("annuity_spread")
    process, steps, step = process_of(case), 12 * given["t"], 1 / 12
    times = np.arange(given["deferral"], given["max_age"] - given["t"])
    noise = GridNoise.of(process.kernel, process.reversion, step=step, steps=steps)
    mean_rise = process.mean(given["t"])(step * np.arange(1, steps + 1)) - process.x0
    rise_per_normal = process.sigma * noise.root[1::3]
    normals = stream(1, "test").standard_normal((3 * steps, 15000))

    def annuities(alpha, seen):
        # Log survival is affine in the history, so one history for each date seen prices every path.
        units = process.x0 + np.diag(np.append(0.0, np.ones(seen)))
        batch = replace(process, alpha=alpha, history=units, history_step=step)
        logs = np.log(Lifetime(batch, 69, gompertz(given)).survival(times))
        slopes = logs[:, 1:] - logs[:, :1]
        logs = logs[:, :1] + slopes @ mean_rise[-seen:] + (slopes @ rise_per_normal[-seen:]) @ normals
        return discount_of(given["rate"])(times) @ np.exp(logs)

    spread = 100 * (annuities(process.alpha, steps) / annuities(1.0, 1) - 1)
    check(case, mean_percent=spread.mean(), std_percent=spread.std())
