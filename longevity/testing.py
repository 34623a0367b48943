"""`check_model`: whether a mortality model keeps the promises on which every analysis relies."""

import json
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from longevity.analysis.mortality import Mortality
from longevity.errors import InputError
from longevity.models.registry import as_model
from longevity.mortality.basis import Grid, survival_from_force
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.model import MortalityModel
from longevity.mortality.saved import decode, encode
from longevity.numerics.arrays import Array
from longevity.samples import made_up_experience

__all__ = ["check_model", "made_up_experience"]

_YEARS = 4
_DRAWS = 2000


def check_model(model: Any, data: Experience | None = None, *, seed: int = 1) -> list[str]:
    """Fit `model` and test it. Return the names of the checks passed, or raise one `AssertionError` for all.

    `model` is a model, its name, or a finished fit. `data` is by default a made-up population. The checks are
    of the best estimate, causality, the martingale property, the sensitivities, independence of the number of
    scenarios drawn together, and saving and loading. They are made at the end of the data and some years on.

    >>> check_model("cbd")
    ['best estimate', 'causality', 'martingale', 'sensitivities', 'block size', 'saving']
    """
    data = data or made_up_experience()
    fit = model if isinstance(model, Mortality) else as_model(model).fit(data, seed=seed)
    cohort, faults = fit.spec.cohort, dict[str, str]()
    for years_on in (1.0, 3.5):
        date = float(data.years[-1]) + years_on
        covered = cohort.best_estimate.age_range(date)
        youngest = min(max(covered.start, 70), covered[-1])
        grid = Grid(date, range(youngest, min(youngest + 3, covered.stop)))
        projected = cohort.project(grid, name="tested")
        random = np.random.default_rng(seed)
        drivers = random.standard_normal((projected.driver_count, projected.basis.years, 8))
        for name, check in _CHECKS.items():
            for fault in check(cohort, projected, drivers, random):
                faults.setdefault(name, f"{name}: {fault}")
    if faults:
        raise AssertionError("\n".join([f"{cohort.description} fails:", *faults.values()]))
    return list(_CHECKS)


def _same(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-9, atol=1e-12)


def _best_estimate(_: Cohort, model: MortalityModel, drivers: Array, __: Any) -> Iterator[str]:
    basis = model.basis
    if len(basis.force) != len(basis.grid.ages) or not np.isfinite(basis.force).all():
        yield "the forces must be finite, with one row for each age of the grid."
    elif basis.open[:, -1].any():
        yield "every generation must end in CERTAIN_DEATH."
    elif (basis.force < 0).any():
        yield "a force of mortality is negative."
    if not np.isfinite(model.paths(drivers)).all():
        yield "a path is not a number."


def _causality(_: Cohort, model: MortalityModel, drivers: Array, random: Any) -> Iterator[str]:
    paths = model.paths(drivers)
    for date in (1, _YEARS):
        changed = drivers.copy()
        changed[:, date:] = random.standard_normal(changed[:, date:].shape)
        if not _same(model.paths(changed)[:, :date], paths[:, :date]):
            yield f"the forces of the first {date} year(s) depend on later drivers."
        if not _same(model.conditional(drivers[:, :date])[:, :date], paths[:, :date]):
            yield f"`fill_conditional` does not give the first {date} year(s) their realised forces."
        unfolded = model.conditional(drivers[:, :date])
        seen = unfolded.copy()
        model.unfolding(drivers)(date, seen)
        if not _same(seen[model.basis.open], unfolded[model.basis.open]):
            yield "`unfolding` and `fill_conditional` disagree."


def _martingale(_: Cohort, model: MortalityModel, drivers: Array, random: Any) -> Iterator[str]:
    """Survival as expected at a date must be the mean of survival on the paths that go on from there."""
    horizon = min(20, int(model.basis.span.min()))
    for date in (0, _YEARS):
        onward = random.standard_normal((len(drivers), model.basis.years, _DRAWS))
        onward = np.concatenate([onward, -onward], axis=2)
        onward[:, :date] = drivers[:, :date, :1]
        expected = survival_from_force(model.conditional(drivers[:, :date, :1]))[:, : horizon + 1, 0]
        for later, force in (
            ("the end", model.paths(onward)),
            ("a year on", model.conditional(onward[:, : date + 1])),
        ):
            survival = survival_from_force(force[:, :horizon])
            pairs = (survival[..., :_DRAWS] + survival[..., _DRAWS:]) / 2
            # Closed forms for a mean may be approximate: a twentieth of the risk itself is allowed.
            allowed = 5 * pairs.std(axis=2) / np.sqrt(_DRAWS) + survival.std(axis=2) / 20 + 1e-5
            if (worst := (np.abs(pairs.mean(axis=2) - expected) / allowed).max()) > 1:
                yield (
                    f"survival as expected in year {date} is not its mean at {later}: the gap is "
                    f"{worst:.1f} times what is allowed."
                )


def _sensitivities(_: Cohort, model: MortalityModel, drivers: Array, __: Any) -> Iterator[str]:
    for date in (0, _YEARS):
        known, cells = drivers[:, :date, :2], model.basis.open[:, :20]
        stated = model.sensitivity(known)[:, :, :20][:, cells]
        found = MortalityModel.sensitivity(model, known)[:, :, :20][:, cells]
        if np.linalg.norm(stated - found) > 0.1 * np.linalg.norm(found) + 1e-12:
            yield f"in year {date}, `sensitivity` is over 10% from the differences of `fill_conditional`."


def _block_size(_: Cohort, model: MortalityModel, drivers: Array, __: Any) -> Iterator[str]:
    for name, force in (("paths", model.paths), ("conditional", lambda d: model.conditional(d[:, :_YEARS]))):
        apart = np.concatenate([force(drivers[:, :, :1]), force(drivers[:, :, 1:])], axis=2)
        if not _same(apart, force(drivers)):
            yield f"`fill_{name}` gives a scenario other forces when it is drawn with other scenarios."


def _saving(cohort: Cohort, model: MortalityModel, drivers: Array, _: Any) -> Iterator[str]:
    try:
        copies = decode(json.loads(json.dumps(encode(cohort)))), pickle.loads(pickle.dumps(cohort))
    except (InputError, TypeError, AttributeError, pickle.PicklingError) as error:
        yield str(error)
        return
    for copy in copies:
        again = copy.project(model.basis.grid, name="tested")
        if not (
            _same(again.basis.force, model.basis.force) and _same(again.paths(drivers), model.paths(drivers))
        ):
            yield "the model gives other forces once it has been saved and loaded."


_CHECKS: dict[str, Callable[[Cohort, MortalityModel, Array, Any], Iterator[str]]] = {
    "best estimate": _best_estimate,
    "causality": _causality,
    "martingale": _martingale,
    "sensitivities": _sensitivities,
    "block size": _block_size,
    "saving": _saving,
}
