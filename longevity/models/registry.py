"""Finding a model by its name: in `families`, or among the entry points of installed packages."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from longevity.errors import did_you_mean
from longevity.keys import JobKeyError, Section, checked
from longevity.models import families
from longevity.models.model import Model
from longevity.models.outside import OutsideModel, is_native, made_with
from longevity.plugins import installed_models, load_model


def built_in() -> Iterator[type[Model]]:
    """Each family is imported only when it is reached, since most jobs need just the first."""
    for found in pkgutil.iter_modules(families.__path__, f"{families.__name__}."):
        for kind in vars(importlib.import_module(found.name)).values():
            if isinstance(kind, type) and issubclass(kind, Model) and vars(kind).get("name"):
                yield kind


def names() -> list[str]:
    """The name of every model: the built-in ones, then those of installed packages."""
    return list(dict.fromkeys([*(kind.name for kind in built_in()), *installed_models()]))


def get(name: str, /, **keys: Any) -> Model:
    """The model that a job calls `name`, with `keys` as its options.

    >>> get("lee_carter", jump_off="observed")
    LeeCarter(jump_off='observed')
    """
    return from_keys(name, keys, place=name)


def from_keys(
    name: Any, keys: Mapping[str, Any], *, place: str, key: str = "", also: type[BaseModel] = Section
) -> Model:
    """As `get`, for the table of a job at `place`, whose `key` gave the name and which has `also`'s keys."""
    kind = next((kind for kind in built_in() if kind.name == name), None)
    if kind is None and isinstance(name, str) and name in installed_models():
        kind = load_model(name)
    if kind is None:
        raise JobKeyError(f'{place}{key}: "{name}" is not a model. {did_you_mean(str(name), names())}')
    if is_native(kind):
        return checked(kind, keys, place=place, also=also)
    common = {key: value for key, value in keys.items() if key in Model.model_fields}
    inner = made_with(kind, {k: v for k, v in keys.items() if k not in common}, place=place, also=also)
    return checked(OutsideModel, common | {"inner": inner, "known_as": name}, place=place)


def as_model(model: Any) -> Model:
    """A model, from itself, its name, or any object with `fit(experience)`."""
    if isinstance(model, str):
        return get(model)
    if isinstance(model, type) or not hasattr(model, "fit"):
        raise JobKeyError(f"{model!r} is not a model. Give one such as longevity.models.LeeCarter().")
    return model if is_native(type(model)) else OutsideModel(inner=model, known_as=type(model).__name__)
