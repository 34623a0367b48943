"""Someone else's model: any class whose `fit(experience)` gives a best estimate and dynamics."""

import inspect
from collections.abc import Mapping
from typing import Any, get_type_hints

from pydantic import BaseModel, create_model

from longevity.errors import InputError, ModelError
from longevity.keys import JobKeyError, Section, checked
from longevity.models.model import Model
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort


class OutsideModel(Model):
    """`inner` as a `Model`. It may declare `default_ages` and `fit_seconds`."""

    inner: Any
    known_as: str

    def __repr__(self) -> str:
        return repr(self.inner)

    @property
    def label(self) -> str:
        return self.known_as

    @property
    def default_ages(self) -> tuple[int, int]:  # type: ignore[override]
        return getattr(self.inner, "default_ages", Model.default_ages)

    @property
    def fit_seconds(self) -> float:
        return getattr(self.inner, "fit_seconds", super().fit_seconds)

    def build(self, spec: CohortSpec) -> Cohort:
        """A fit is a `Cohort`, has `best_estimate` and `dynamics` as one does, or is itself both."""
        fit = self.inner.fit(spec.require_data())
        best = getattr(fit, "best_estimate", fit)
        if not (hasattr(best, "basis") and hasattr(best, "age_range")):
            raise ModelError(
                f'the fit of "{self.label}" has no best estimate with `basis(grid)` and `age_range(date)`.'
            )
        dynamics = getattr(fit, "dynamics", fit if hasattr(fit, "over") else None)
        description = (
            getattr(fit, "description", "") or f"{self.label}, fitted to {spec.require_data().source}"
        )
        return Cohort(best, dynamics, description, dict(getattr(fit, "statistics", {})))


def is_native(kind: type) -> bool:
    """Whether it is built as the built-in models are, and not by a `fit` of its own."""
    return issubclass(kind, Model) and kind.fit is Model.fit


def made_with(kind: type, keys: Mapping[str, Any], *, place: str, also: type[BaseModel]) -> Any:
    """`kind(**keys)`, with the keys checked against its signature as a job's are."""
    if issubclass(kind, BaseModel):
        return checked(kind, keys, place=place, also=also)
    hints = get_type_hints(kind) | get_type_hints(kind.__init__)
    fields: dict[str, Any] = {
        name: (hints.get(name, Any), ... if each.default is each.empty else each.default)
        for name, each in inspect.signature(kind).parameters.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    given = checked(create_model(kind.__name__, __base__=Section, **fields), keys, place=place, also=also)
    try:
        return kind(**{name: getattr(given, name) for name in given.model_fields_set})
    except (InputError, ValueError) as error:
        raise JobKeyError(f"{place}: {error}") from None
