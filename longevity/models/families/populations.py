"""Cohorts that rest on others: a `li_lee` group, and a `portfolio` against its reference."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import xarray as xr
from pydantic import Field

from longevity.errors import InputError, did_you_mean
from longevity.keys import JobKeyError, Section
from longevity.models.model import Context, Model
from longevity.models.spec import CohortSpec
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.populations import li_lee
from longevity.mortality.populations.portfolio import FIRST_AGE, Factor, PortfolioRates, portfolio
from longevity.variables import populations as variables
from longevity.variables.variable import dataset


class FactorKeys(Section):
    mean: float | None = None
    volatility: float | None = None
    first_age: int | None = Field(None, ge=0, lt=LAST_AGE)
    closing_age: int = Field(LAST_AGE, gt=0, le=1000)


class LiLee(Model):
    """A trend that a `group` of populations shares, with departures from it that fade."""

    name = "li_lee"
    family = "li_lee"
    stage = 1

    group: str | None = Field(None, min_length=1)
    drift_uncertainty: bool = True

    @classmethod
    def check_together(cls, specs: Sequence[CohortSpec], cohorts: Sequence[str]) -> None:
        for members in _groups(specs).values():
            with members[0].about(kind=JobKeyError):
                li_lee.require_alike(_experiences(members))
                if len({member.model.drift_uncertainty for member in members}) > 1:
                    raise InputError(
                        "all of a Li-Lee group share one drift, so set `drift_uncertainty` alike."
                    )

    @classmethod
    def build_together(cls, specs: Sequence[CohortSpec], context: Context) -> Mapping[str, Cohort]:
        made = {}
        for group, members in _groups(specs).items():
            uncertain = members[0].model.drift_uncertainty
            common = li_lee.fit_common(_experiences(members), drift_uncertainty=uncertain)
            for member in members:
                with member.about():
                    made[member.name] = li_lee.fit_member(member.require_data(), common, group=group)
        return made


class Portfolio(Model):
    """A book's own mortality, as a random multiple of the cohort that `reference` names."""

    name = "portfolio"
    family = "populations"
    default_ages = (0, 104)
    stage = 2

    reference: str | None = None
    parameters: FactorKeys = Field(default_factory=FactorKeys)

    def check(self, spec: CohortSpec) -> None:
        given, fitted, ready = self.parameters, spec.experience is not None, spec.ready is not None
        if ready and (given.mean or fitted):
            raise spec.fault(
                "the cohort has a best estimate of its own, so a `mean`, given or fitted, would "
                "have no effect. Give `parameters.volatility` alone, and scale the rates with `multiplier`."
            )
        if fitted:
            if given.mean is not None:
                raise spec.fault("it is fitted to `data`. Remove one of the two.", "parameters.mean")
            return
        for key in ("volatility",) if ready else ("mean", "volatility"):
            if getattr(given, key) is None:
                raise spec.fault(
                    "give it, or give the portfolio's experience as `data`.", f"parameters.{key}"
                )
        with spec.about(kind=JobKeyError):
            _given_factor(given)

    @classmethod
    def check_together(cls, specs: Sequence[CohortSpec], cohorts: Sequence[str]) -> None:
        for spec in specs:
            if (reference := spec.model.reference) not in cohorts:
                cause = "this key is needed." if reference is None else f'"{reference}" is not a cohort.'
                others = [name for name in cohorts if name != spec.name]
                raise spec.fault(f"{cause} {did_you_mean(reference or '', others)}", "reference")
        _in_order(specs)

    @classmethod
    def build_together(cls, specs: Sequence[CohortSpec], context: Context) -> Mapping[str, Cohort]:
        made: dict[str, Cohort] = {}
        for spec in _in_order(specs):
            name = spec.model.reference
            reference = context.finish(name, made[name]) if name in made else context.built[name]
            with spec.about():
                made[spec.name] = _portfolio(spec, reference, context.specs[name])
        return made

    @classmethod
    def diagnostics(cls, specs: Sequence[CohortSpec], cohorts: Mapping[str, Cohort]) -> xr.Dataset:
        """The yearly factors of the portfolios that were fitted."""
        parts = []
        for spec in specs:
            rates = cohorts[spec.name].best_estimate
            if isinstance(rates, PortfolioRates) and rates.history is not None:
                values = {
                    variables.FACTOR: [rates.history.theta],
                    variables.FACTOR_ERROR: [rates.history.error],
                    variables.MEAN: [rates.factor.mean],
                    variables.MEAN_ERROR: [rates.history.statistics["mean_error"]],
                    variables.VOLATILITY: [rates.factor.volatility],
                }
                parts.append(dataset(values, portfolio=[spec.name], portfolio_year=rates.history.years))
        return xr.concat(parts, "portfolio", join="outer") if parts else xr.Dataset()


def _groups(specs: Sequence[CohortSpec]) -> dict[str, list[CohortSpec]]:
    """The Li-Lee groups by name. The cohorts that name none form one, which is named after them."""
    groups = defaultdict(list)
    for spec in sorted(specs, key=lambda spec: spec.name):
        groups[spec.model.group].append(spec)
    if unnamed := groups.pop(None, None):
        names = [spec.name for spec in unnamed]
        groups[" + ".join(names if len(names) <= 3 else [*names[:2], f"{len(names) - 2} more"])] = unnamed
    return groups


def _experiences(members: Sequence[CohortSpec]) -> dict[str, Experience]:
    return {member.name: member.experience for member in members if member.experience is not None}


def _in_order(specs: Sequence[CohortSpec]) -> list[CohortSpec]:
    """The portfolios, each after any that it refers to."""
    waiting = {spec.name: spec for spec in specs}
    ordered = []
    while waiting:
        ready = [name for name, spec in waiting.items() if spec.model.reference not in waiting]
        if not ready:
            raise next(iter(waiting.values())).fault(
                f"the references of {', '.join(waiting)} run in a circle. One must name a cohort with "
                "mortality of its own.",
                "reference",
            )
        ordered += [waiting.pop(name) for name in ready]
    return ordered


def _given_factor(given: FactorKeys) -> Factor:
    first_age = FIRST_AGE if given.first_age is None else given.first_age
    return Factor(given.mean or 0.0, given.volatility or 0.0, first_age, given.closing_age)


def _portfolio(spec: CohortSpec, reference: Cohort, source: CohortSpec) -> Cohort:
    name, given = spec.model.reference, spec.model.parameters
    if spec.experience is None:
        return portfolio(reference, name, _given_factor(given))
    # A reference's data stand for its rates only if its best estimate was fitted to them alone.
    observed = source.experience if source.ready is None and not isinstance(source.model, Portfolio) else None
    from longevity.mortality.populations.portfolio_fit import fit_factor  # slow to load

    factor, experience = fit_factor(
        spec.experience, reference, observed, first_age=given.first_age, closing_age=given.closing_age
    )
    if given.volatility is not None:
        factor = replace(factor, volatility=given.volatility)
    return portfolio(reference, name, factor, experience)
