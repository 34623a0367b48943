"""`model = "forward"`: given or fitted volatilities over any basis. A `group` shares its Brownian motions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from pydantic import Field

from longevity.keys import JobKeyError, Section
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.forward.model import ForwardMortality
from longevity.workflows.models.family import Context, Request
from longevity.workflows.models.given_or_fitted import LimitKeys, about, check_sources, laid_over, listed


class Parameters(Section):
    c: tuple[float, ...] = Field(max_length=10)
    omega: tuple[float, ...]
    a: tuple[float, ...] = ()
    scaling: Literal["additive", "proportional"] = "additive"


class Keys(LimitKeys):
    parameters: Parameters | None = None
    group: str | None = Field(None, min_length=1)
    factors: int = Field(3, ge=1, le=6)

    cell_seconds: ClassVar[float] = 4e-9


def check(requests: Sequence[Request], cohorts: Sequence[str]) -> None:
    for request in requests:
        check_sources(request, fit_keys={"factors", *LimitKeys.model_fields})
        if request.keys.group in cohorts:
            raise JobKeyError(
                f'cohorts.{request.name}.group: "{request.keys.group}" names a cohort. Choose another name.'
            )
        if request.keys.parameters is not None:
            with about(f"{request.name}.parameters", JobKeyError):
                ForwardMortality(**request.keys.parameters.model_dump())
    for first, *others in _groups(requests):
        for other in others:
            if _shape(other.keys) != _shape(first.keys):
                raise JobKeyError(
                    f'cohorts.{other.name}.group: it shares its factors with "{first.name}", so both must '
                    "give `parameters` for as many factors, or both be fitted with the same `factors` and "
                    "limits."
                )


def build(requests: Sequence[Request], context: Context) -> Mapping[str, Cohort]:
    groups = context.cluster.map(_build, _groups(requests), label="Fitting forward models")
    return {name: cohort for group in groups for name, cohort in group.items()}


def _groups(requests: Sequence[Request]) -> list[list[Request]]:
    groups = defaultdict(list)
    for request in sorted(requests, key=lambda request: request.name):
        groups[request.keys.group or request.name].append(request)
    return list(groups.values())


def _shape(keys: Keys) -> object:
    return len(keys.parameters.c) if keys.parameters else (keys.factors, keys.limits)


def _build(members: Sequence[Request]) -> dict[str, Cohort]:
    keys = members[0].keys
    if keys.parameters is not None:
        return {member.name: _given(member) for member in members}
    # Imported here: the optimiser is slow to load, and given parameters need none.
    from longevity.mortality.intensity.forward.fit import fit_forward

    experiences = [member.experience for member in members if member.experience is not None]
    with about(" and ".join(member.name for member in members)):
        fitted = fit_forward(experiences, shocks=keys.group, factors=keys.factors, limits=keys.limits)
    return dict(zip((member.name for member in members), fitted, strict=True))


def _given(request: Request) -> Cohort:
    given = request.keys.parameters
    dynamics = ForwardMortality(**given.model_dump(), shocks=request.keys.group)
    with about(request.name):
        return laid_over(
            request, dynamics, f"a forward model ({listed(given.model_dump(exclude_unset=True))})"
        )
