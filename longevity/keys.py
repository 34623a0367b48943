"""Checked keys: one class serves as a table of a job file and as an object made in Python."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from longevity.errors import InputError, did_you_mean

Keys = TypeVar("Keys", bound=BaseModel)


class JobKeyError(InputError):
    """Faults in keys, one a line, as "key: cause". A job file's name is added on the way out."""


if TYPE_CHECKING:
    _Checked = BaseModel
else:

    class _CheckedCall(type(BaseModel)):
        # Not `__init__`, which pydantic would also call for a nested table, and so lose the fault's place.
        def __call__(cls, **keys: Any) -> Any:
            return checked(cls, keys, place=cls.__name__)

    class _Checked(BaseModel, metaclass=_CheckedCall):
        pass


class Section(_Checked):
    """A frozen group of keys. An unknown key, a NaN, an infinity and `true` for a number raise `InputError`.

    >>> class Loading(Section):
    ...     share: float = 0.0
    ...     years: int = 1
    >>> Loading(share=0.1)
    Loading(share=0.1)
    >>> Loading(shore=0.1)
    Traceback (most recent call last):
    longevity.keys.JobKeyError: Loading.shore: unknown key. Did you mean "share"?
    """

    # defer_build: a job pays only for the schemas that it uses.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_bool_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        if _holds_bool(value) and not _admits_bool(cls.model_fields[info.field_name or ""].annotation):
            raise ValueError("true and false are not values of this key")
        return value

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Only the keys that were given, so that the text is short and can be typed back."""
        return ((key, value) for key, value in super().__repr_args__() if key in self.model_fields_set)

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        import pandas as pd

        keys = pd.Series({key: repr(value) for key, value in self}, name=type(self).__name__, dtype=object)
        return keys.to_frame().to_html()


def checked(
    keys: type[Keys], values: Mapping[str, Any], *, place: str = "", also: type[BaseModel] = Section
) -> Keys:
    """`values` as `keys`, or one error that lists every fault. The keys of `also` are suggested too."""
    try:
        return keys.model_validate(values)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            path = _path(fault["loc"], values, missing=fault["type"] == "missing")
            name = ".".join(filter(None, [place, *path]))
            faults.setdefault(name, _explain(fault, [*_keys_at(keys, fault["loc"][:-1]), *also.model_fields]))
        raise JobKeyError(
            "\n".join(f"{name}: {text}" if name else text for name, text in faults.items())
        ) from None


def _path(location: tuple[int | str, ...], values: Any, *, missing: bool) -> list[str]:
    """The parts of a fault's location that the user wrote, without the labels of union members."""
    path = []
    for step in location:
        if (isinstance(values, Mapping) and step in values) or (
            isinstance(values, list | tuple) and isinstance(step, int) and step < len(values)
        ):
            path.append(str(step + 1 if isinstance(step, int) else step))
            values = values[step]  # type: ignore[index]
    return [*path, str(location[-1])] if missing and isinstance(location[-1], str) else path


def _explain(fault: Mapping[str, Any], known: list[str]) -> str:
    if fault["type"] == "extra_forbidden":
        return f"unknown key. {did_you_mean(str(fault['loc'][-1]), known)}"
    if fault["type"] == "missing":
        return "this key is needed." if isinstance(fault["loc"][-1], str) else "the list is too short."
    if fault["type"] == "value_error":
        return f"{str(fault['ctx']['error']).rstrip('.')}."
    message = fault["msg"].replace("Input should", "it should")
    return (
        f"{message}." if isinstance(fault["input"], dict) else f"{message}, not {str(fault['input'])[:60]!r}."
    )


def _keys_at(keys: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    sections = [keys]
    for step in location:
        fields = [section.model_fields[str(step)] for section in sections if step in section.model_fields]
        sections = [inner for field in fields for inner in _sections_in(field.annotation)] or sections
    return [field.alias or name for section in sections for name, field in section.model_fields.items()]


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)


def _holds_bool(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_bool, value.values()))
    if isinstance(value, list | tuple):
        return any(map(_holds_bool, value))
    return isinstance(value, bool)


def _admits_bool(annotation: Any) -> bool:
    """Whether a bool may stand anywhere within the type. A nested section answers for its own keys."""
    if annotation in (bool, Any, object, dict, list, tuple) or isinstance(annotation, bool):
        return True
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return True
    return any(map(_admits_bool, get_args(annotation)))
