"""`model = "forward"`: given or fitted volatilities over any basis. A `group` shares its Brownian motions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from pydantic import Field

from longevity.keys import JobKeyError, Section
from longevity.models.given_or_fitted import WithLimits, check_sources, laid_over, listed
from longevity.models.model import Context
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.forward.model import ForwardMortality


class ForwardParameters(Section):
    c: tuple[float, ...] = Field(max_length=10)
    omega: tuple[float, ...]
    a: tuple[float, ...] = ()
    scaling: Literal["additive", "proportional"] = "additive"


class ForwardRates(WithLimits):
    """Shocks to every future force of mortality at once: see docs/models/forward.md."""

    name = family = "forward"

    parameters: ForwardParameters | None = None
    group: str | None = Field(None, min_length=1)
    factors: int = Field(3, ge=1, le=6)

    @property
    def cell_seconds(self) -> float:
        return 4e-9

    def check(self, spec: CohortSpec) -> None:
        check_sources(spec, fit_keys={"factors", *WithLimits.model_fields})
        if self.parameters is not None:
            with spec.about("parameters", JobKeyError):
                ForwardMortality(**self.parameters.model_dump())

    @classmethod
    def check_together(cls, specs: Sequence[CohortSpec], cohorts: Sequence[str]) -> None:
        for spec in specs:
            if spec.model.group in cohorts:
                raise spec.fault(f'"{spec.model.group}" names a cohort. Choose another name.', "group")
        for first, *others in _groups(specs):
            for other in others:
                if _shape(other.model) != _shape(first.model):
                    raise other.fault(
                        f'it shares its factors with "{first.name}", so both must give `parameters` for as '
                        "many factors, or both be fitted with the same `factors` and limits.",
                        "group",
                    )

    @classmethod
    def build_together(cls, specs: Sequence[CohortSpec], context: Context) -> Mapping[str, Cohort]:
        groups = context.cluster.map(_build, _groups(specs), label="Fitting")
        return {name: cohort for group in groups for name, cohort in group.items()}


def _groups(specs: Sequence[CohortSpec]) -> list[list[CohortSpec]]:
    groups = defaultdict(list)
    for spec in sorted(specs, key=lambda spec: spec.name):
        groups[spec.model.group or spec.name].append(spec)
    return list(groups.values())


def _shape(keys: ForwardRates) -> object:
    return len(keys.parameters.c) if keys.parameters else (keys.factors, keys.limits)


def _build(members: Sequence[CohortSpec]) -> dict[str, Cohort]:
    keys = members[0].model
    if keys.parameters is not None:
        return {member.name: _given(member) for member in members}
    # Imported here: the optimiser is slow to load, and given parameters need none.
    from longevity.mortality.intensity.forward.fit import fit_forward

    experiences = [member.experience for member in members if member.experience is not None]
    with replace(members[0], name=" and ".join(member.name for member in members)).about():
        fitted = fit_forward(experiences, shocks=keys.group, factors=keys.factors, limits=keys.limits)
    return dict(zip((member.name for member in members), fitted, strict=True))


def _given(spec: CohortSpec) -> Cohort:
    given = spec.model.parameters
    dynamics = ForwardMortality(**given.model_dump(), shocks=spec.model.group)
    with spec.about():
        return laid_over(spec, dynamics, f"a forward model ({listed(given.model_dump(exclude_unset=True))})")
