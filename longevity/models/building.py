"""Checking and building several cohorts, each family's together."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from longevity.engine.cluster import Cluster
from longevity.models.model import Context
from longevity.models.spec import CohortSpec
from longevity.mortality.checks.attach import QUICK_SECONDS, with_checks
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience


def by_family(specs: Mapping[str, CohortSpec]) -> list[list[CohortSpec]]:
    """The cohorts that have a model, with those that draw on others last."""
    groups = defaultdict(list)
    for spec in specs.values():
        if spec.model is not None:
            groups[spec.model.family or spec.model.label].append(spec)
    return sorted(groups.values(), key=lambda group: group[0].model.stage)


def check_cohorts(specs: Mapping[str, CohortSpec]) -> None:
    for group in by_family(_pending(specs)):
        for spec in group:
            spec.model.check(spec)
        group[0].model.check_together(group, list(specs))


def build_cohorts(specs: Mapping[str, CohortSpec], cluster: Cluster, *, seed: int) -> dict[str, CohortSpec]:
    """The same cohorts, with every model built."""
    done = {name: spec for name, spec in specs.items() if not spec.pending}
    for group in by_family(_pending(specs)):
        built = {name: spec.cohort for name, spec in done.items()}
        context = Context(cluster, seed, specs, built, lambda name, one: _with(specs[name], one).cohort)
        made = group[0].model.build_together(group, context)
        done |= {spec.name: _with(spec, made[spec.name]) for spec in group}
    return {name: done[name] for name in specs}


def build_alone(spec: CohortSpec, *, seed: int = 1) -> Cohort:
    """What the cohort's model gives, in this process and with no checks attached."""
    return spec.model.build_together([spec], Context(Cluster(small=True), seed))[spec.name]


def _pending(specs: Mapping[str, CohortSpec]) -> dict[str, CohortSpec]:
    return {name: spec for name, spec in specs.items() if spec.pending}


def _with(spec: CohortSpec, made: Cohort) -> CohortSpec:
    if spec.experience is not None:
        quick = spec.fit_seconds <= QUICK_SECONDS and not spec.model.stage
        refit = partial(_refit, spec) if quick else None
        made = with_checks(made, spec.experience, recent=spec.recent, refit=refit)
    return replace(spec, made=made)


def _refit(spec: CohortSpec, experience: Experience) -> Cohort:
    return build_alone(replace(spec, experience=experience))
