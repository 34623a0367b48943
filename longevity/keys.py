"""Checked keys: one class serves as a table of a job file and as an object made in Python."""

import builtins
import importlib
import pkgutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from longevity.errors import InputError, did_you_mean

Keys = TypeVar("Keys", bound=BaseModel)

_ABSENT = object()


class JobKeyError(InputError):
    """Faults in keys, one a line, as "key: cause". A job file's name is added on the way out."""


@contextmanager
def naming(place: str, kind: type[InputError] = JobKeyError) -> Iterator[None]:
    """Put `place` before the message of any fault in the input."""
    try:
        yield
    except InputError as error:
        raise kind(f"{place}: {error}") from None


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

    def replaced(self, **changes: Any) -> Self:
        """A quick copy with other values, which are not checked."""
        fields = self.__pydantic_fields__.keys()
        if unknown := changes.keys() - fields:
            raise TypeError(f"{type(self).__name__} has no key {', '.join(unknown)}.")
        copy = self.model_copy(update=changes)
        for cached in vars(copy).keys() - fields:
            del vars(copy)[cached]
        return copy

    @property
    def given(self) -> dict[str, Any]:
        """The keys that were not left to their defaults."""
        return {key: value for key, value in self if key in self.model_fields_set}

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Only the keys that were given, so that the text is short and can be typed back."""
        return ((key, value) for key, value in super().__repr_args__() if key in self.model_fields_set)

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        import pandas as pd

        keys = pd.Series({key: repr(value) for key, value in self}, name=type(self).__name__, dtype=object)
        return keys.to_frame().to_html()


class Typed(Section):
    """A table whose `type` picks its class. Each direct subclass heads a family, and a class joins that by
    naming its `type`. Every module beside the head's is searched. A key that is None is left out.

    >>> class Shape(Typed): ...
    >>> class Square(Shape):
    ...     type = "square"
    ...     side: float
    >>> Shape(type="square", side=2)
    Square(side=2.0)
    """

    type: ClassVar[str] = ""
    named_by: ClassVar[str] = "type"
    """The key that gives `type` in a table."""
    family: ClassVar[dict[str, builtins.type["Typed"]]]
    _package: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if Typed in cls.__bases__:
            cls.family, cls._package = {}, sys.modules[cls.__module__].__package__ or ""
        if "type" in vars(cls):
            cls.family[cls.type] = cls

    @classmethod
    def types(cls) -> dict[str, builtins.type[Self]]:
        """This class and those beneath it, by `type`."""
        if cls._package.startswith(f"{__package__}."):
            for module in pkgutil.iter_modules(importlib.import_module(cls._package).__path__):
                importlib.import_module(f"{cls._package}.{module.name}")
        return {name: each for name, each in sorted(cls.family.items()) if issubclass(each, cls)}

    def check(self) -> None:
        """Raise `ValueError` where the keys do not go together."""

    def model_post_init(self, context: Any) -> None:
        self.check()

    @model_validator(mode="wrap")
    @classmethod
    def _pick(cls, values: Any, build: Callable[[Any], Self]) -> Any:
        if not isinstance(values, Mapping):
            return build(values)
        keys = {key: value for key, value in values.items() if value is not None}
        name = str(keys.pop(cls.named_by, cls.type))
        if not name or name != cls.type:
            types = cls.types()
            if name not in types:
                cause = f'"{name}" is not a {cls.named_by} here.' if name else "this key is needed."
                raise _fault_at(cls.named_by, name or _ABSENT, f"{cause} {did_you_mean(name, types)}")
            return types[name].model_validate(keys)
        for key in sorted(keys.keys() - cls.model_fields.keys(), key=str):
            takes = cls.model_fields
            if not takes or any(key in other.model_fields for other in cls.family.values()):
                raise ValueError(f'"{key}" is no key of {name}, which takes: {", ".join(takes) or "none"}')
            raise _fault_at(key, keys[key], f"unknown key. {did_you_mean(str(key), takes)}")
        return build(keys)

    @model_serializer
    def _as_table(self) -> dict[str, Any]:
        return {self.named_by: self.type} | {
            key: value for key, value in self if key in self.model_fields_set
        }


def _fault_at(key: str, value: Any, cause: str) -> ValidationError:
    fault: Any = {"type": "value_error", "loc": (key,), "input": value, "ctx": {"error": cause}}
    return ValidationError.from_exception_data(key, [fault])


def checked(
    keys: type[Keys], values: Mapping[str, Any], *, place: str = "", also: type[BaseModel] = Section
) -> Keys:
    """`values` as `keys`, or one error that lists every fault. The keys of `also` are suggested too."""
    try:
        return keys.model_validate(values)
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():
            path = _path(
                fault["loc"], values, missing=fault["type"] == "missing" or fault["input"] is _ABSENT
            )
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
        cause = str(fault["ctx"]["error"])
        return cause if cause.endswith("?") else f"{cause.rstrip('.')}."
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
