"""Cohorts that rest on others: a `li_lee` group, and a `portfolio` against its reference."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import xarray as xr
from pydantic import Field

from longevity.errors import InputError, did_you_mean
from longevity.keys import JobKeyError, Section
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.populations import li_lee
from longevity.mortality.populations.portfolio import FIRST_AGE, Factor, PortfolioRates, portfolio
from longevity.mortality.populations.portfolio_fit import fit_factor
from longevity.variables import populations as variables
from longevity.variables.variable import dataset
from longevity.workflows.models.family import Context, ModelKeys, Request
from longevity.workflows.models.given_or_fitted import about

_OWN_KEYS = {"li_lee": {"group", "drift_uncertainty"}, "portfolio": {"reference", "parameters"}}


class FactorKeys(Section):
    mean: float | None = None
    volatility: float | None = None
    first_age: int | None = Field(None, ge=0, lt=LAST_AGE)
    closing_age: int = Field(LAST_AGE, gt=0, le=1000)


class Keys(ModelKeys):
    group: str | None = Field(None, min_length=1)
    drift_uncertainty: bool = True
    reference: str | None = None
    parameters: FactorKeys = FactorKeys()

    def default_ages(self, model: str) -> tuple[int, int]:
        return (20, 99) if model == "li_lee" else (0, 104)


def check(requests: Sequence[Request], cohorts: Sequence[str]) -> None:
    for request in requests:
        place = f"cohorts.{request.name}"
        if foreign := sorted(request.keys.model_fields_set - _OWN_KEYS[request.model]):
            raise JobKeyError(
                f'{place}.{foreign[0]}: this key does not apply to the model "{request.model}".'
            )
        if request.model == "portfolio":
            _check_portfolio(request, cohorts)
        elif request.experience is None:
            raise JobKeyError(f'{place}: "li_lee" is fitted to `data`, which the cohort lacks.')
    _in_order(requests)
    for members in _groups(requests).values():
        with about(members[0].name, JobKeyError):
            li_lee.require_alike(_experiences(members))
            if len({member.keys.drift_uncertainty for member in members}) > 1:
                raise InputError("all of a Li-Lee group share one drift, so set `drift_uncertainty` alike.")


def build(requests: Sequence[Request], context: Context) -> Mapping[str, Cohort]:
    made: dict[str, Cohort] = {}
    for group, members in _groups(requests).items():
        experiences = _experiences(members)
        common = li_lee.fit_common(experiences, drift_uncertainty=members[0].keys.drift_uncertainty)
        for name, experience in experiences.items():
            with about(name):
                made[name] = li_lee.fit_member(experience, common, group=group)
    for request in _in_order(requests):
        name = request.keys.reference
        reference = context.finish(name, made[name]) if name in made else context.built[name]
        with about(request.name):
            made[request.name] = _portfolio(request, reference, context.requests.get(name))
    return made


def stored(requests: Sequence[Request], cohorts: Mapping[str, Cohort]) -> xr.Dataset:
    """The yearly factors of the portfolios that were fitted, for a fit job's store."""
    parts = []
    for request in requests:
        rates = cohorts[request.name].best_estimate
        if isinstance(rates, PortfolioRates) and rates.history is not None:
            values = {
                variables.FACTOR: [rates.history.theta],
                variables.FACTOR_ERROR: [rates.history.error],
                variables.MEAN: [rates.factor.mean],
                variables.MEAN_ERROR: [rates.history.statistics["mean_error"]],
                variables.VOLATILITY: [rates.factor.volatility],
            }
            parts.append(dataset(values, portfolio=[request.name], portfolio_year=rates.history.years))
    return xr.concat(parts, "portfolio", join="outer") if parts else xr.Dataset()


def _groups(requests: Sequence[Request]) -> dict[str, list[Request]]:
    """The Li-Lee groups by name. The cohorts that name none form one, which is named after them."""
    groups = defaultdict(list)
    for request in sorted(requests, key=lambda request: request.name):
        if request.model == "li_lee":
            groups[request.keys.group].append(request)
    if unnamed := groups.pop(None, None):
        names = [request.name for request in unnamed]
        groups[" + ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])] = unnamed
    return groups


def _experiences(members: Sequence[Request]) -> dict[str, Experience]:
    return {member.name: member.experience for member in members if member.experience is not None}


def _check_portfolio(request: Request, cohorts: Sequence[str]) -> None:
    place, reference, given = f"cohorts.{request.name}", request.keys.reference, request.keys.parameters
    if reference not in cohorts:
        cause = "this key is needed." if reference is None else f'"{reference}" is not a cohort.'
        others = [name for name in cohorts if name != request.name]
        raise JobKeyError(f"{place}.reference: {cause} {did_you_mean(reference or '', others)}")
    if request.best_estimate is not None and (given.mean or request.experience is not None):
        raise JobKeyError(
            f"{place}: the cohort has a best estimate of its own, so a `mean`, given or fitted, would "
            "have no effect. Give `parameters.volatility` alone, and scale the rates with `multiplier`."
        )
    if request.experience is not None:
        if given.mean is not None:
            raise JobKeyError(f"{place}.parameters.mean: it is fitted to `data`. Remove one of the two.")
        return
    for key in ("volatility",) if request.best_estimate is not None else ("mean", "volatility"):
        if getattr(given, key) is None:
            raise JobKeyError(
                f"{place}.parameters.{key}: give it, or give the portfolio's experience as `data`."
            )
    with about(request.name, JobKeyError):
        _given_factor(given)


def _in_order(requests: Sequence[Request]) -> list[Request]:
    """The portfolios, each after any that it refers to."""
    waiting = {request.name: request for request in requests if request.model == "portfolio"}
    ordered = []
    while waiting:
        ready = [name for name, request in waiting.items() if request.keys.reference not in waiting]
        if not ready:
            raise JobKeyError(
                f"cohorts.{next(iter(waiting))}.reference: the references of {', '.join(waiting)} run in a "
                "circle. One must name a cohort with mortality of its own."
            )
        ordered += [waiting.pop(name) for name in ready]
    return ordered


def _given_factor(given: FactorKeys) -> Factor:
    first_age = FIRST_AGE if given.first_age is None else given.first_age
    return Factor(given.mean or 0.0, given.volatility or 0.0, first_age, given.closing_age)


def _portfolio(request: Request, reference: Cohort, source: Request | None) -> Cohort:
    name, given = request.keys.reference, request.keys.parameters
    if request.experience is None:
        return portfolio(reference, name, _given_factor(given))
    # A reference's data stand for its rates only if its best estimate was fitted to them alone.
    own_data = source is not None and source.best_estimate is None and source.model != "portfolio"
    observed = source.experience if source and own_data else None
    factor, experience = fit_factor(
        request.experience, reference, observed, first_age=given.first_age, closing_age=given.closing_age
    )
    if given.volatility is not None:
        factor = replace(factor, volatility=given.volatility)
    return portfolio(reference, name, factor, experience)
