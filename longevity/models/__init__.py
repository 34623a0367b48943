"""Mortality models: `LeeCarter(jump_off="observed")`, or `get("lee_carter", jump_off="observed")`.

A model's fields are its job keys. `names()` lists the models, other people's among them.
"""

from typing import Any

from longevity.models import registry
from longevity.models.model import Model
from longevity.models.pooled import pool_volatilities
from longevity.models.registry import get, names

__all__ = ["Model", "get", "names", "pool_volatilities"]


def __getattr__(name: str) -> Any:
    found = (kind for kind in registry.built_in() if kind.__name__ == name)
    if name[0].isupper() and (kind := next(found, None)):
        return kind
    raise AttributeError(f"module 'longevity.models' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *(kind.__name__ for kind in registry.built_in())]
