"""Fitted models as plain JSON values. Only classes marked `saved` are ever built from a file."""

import contextlib
import dataclasses
import importlib
import pkgutil
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from longevity.errors import InputError, ModelError
from longevity.notes import Note, information
from longevity.plugins import installed_models, load_model

Class = TypeVar("Class", bound=type)

_CLASSES: dict[str, type] = {}
_INFORMATION = "For information, "
"""How a file marks a note that is no warning."""


def saved(tag: str) -> Callable[[Class], Class]:
    """Let a dataclass be saved under `tag`.

    The tag and the field names are a stored format: keep them, and give a new field a default.
    Fields may hold numbers, text, None, numeric arrays, tuples, dicts and other saved classes.
    """

    def register(cls: Class) -> Class:
        _CLASSES[tag] = cls
        return cls

    return register


def encode(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        tag = {cls: tag for tag, cls in _CLASSES.items()}.get(type(value))
        if tag is None:
            raise ModelError(
                f'{type(value).__name__} cannot be saved. Mark its class with @longevity.extend.saved("tag").'
            )
        fields = {f.name: encode(getattr(value, f.name)) for f in dataclasses.fields(value) if f.init}
        return {"type": tag, "fields": fields}
    if isinstance(value, Note) and value.severity == "information":
        return _INFORMATION + value
    if isinstance(value, np.ndarray):
        values = value.ravel().tolist()
        if not np.isfinite(value).all():
            values = [encode(x) for x in values]
        return {"array": values, "shape": list(value.shape), "dtype": value.dtype.name}
    if isinstance(value, dict):
        return {"items": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}  # JSON has no NaN
    return value.item() if isinstance(value, np.generic) else value


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(decode(item) for item in value)
    if isinstance(value, str) and value.startswith(_INFORMATION):
        text = value.removeprefix(_INFORMATION)
        return information(text[:1].upper() + text[1:])
    if not isinstance(value, dict):
        return value
    if "float" in value:
        return float(value["float"])
    if "array" in value:
        return np.array(decode(value["array"]), dtype=value["dtype"]).reshape(value["shape"])
    if "items" in value:
        return dict(decode(value["items"]))
    return _class(value["type"])(**{name: decode(item) for name, item in value["fields"].items()})


def _class(tag: str) -> type:
    if tag not in _CLASSES:
        _import_every_model()
    if tag not in _CLASSES:
        raise InputError(
            f'it holds a model of the unknown type "{tag}". Upgrade longevity, or install the '
            "package that defines it."
        )
    return _CLASSES[tag]


def _import_every_model() -> None:
    for name in installed_models():
        with contextlib.suppress(InputError):  # a broken package must not keep other models from opening
            load_model(name)
    package = importlib.import_module("longevity.mortality")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
