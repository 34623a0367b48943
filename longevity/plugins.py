"""Other people's models, which their packages declare as entry points in the group `longevity.models`."""

from importlib import metadata
from typing import Any

from longevity.errors import InputError


def installed_models() -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group="longevity.models")}


def load_model(name: str) -> Any:
    point = installed_models()[name]
    try:
        return point.load()
    except Exception as error:
        raise InputError(
            f'The model "{name}" cannot be loaded from {point.value}: {error}. Repair or remove its package.'
        ) from error
