"""From what argparse has parsed to a frozen, typed request."""

from argparse import ArgumentTypeError
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, fields
from typing import Any, Self, dataclass_transform


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Flags:
    """Each subclass is a frozen dataclass, whose fields are named as argparse names its flags.

    A field that is itself `Flags` is a group that commands share. Its fields have defaults, since
    a command may have only some of them. A field whose metadata lists `gathers` is a mapping of
    those of the listed flags that were given.
    """

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, kw_only=True)(cls)

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        own: dict[str, Any] = {}
        for field in cls._fields():
            if isinstance(field.type, type) and issubclass(field.type, Flags):
                own[field.name] = field.type.from_values(values)
            elif names := field.metadata.get("gathers"):
                own[field.name] = frozendict(
                    {name: values[name] for name in names if values.get(name) is not None}
                )
            elif field.name in values:
                value = values[field.name]
                own[field.name] = tuple(value) if isinstance(value, list) else value
        return cls(**own)

    def values(self) -> dict[str, Any]:
        """Every flag's value, those of the groups too."""
        values: dict[str, Any] = {}
        for field in self._fields():
            value = getattr(self, field.name)
            if isinstance(value, Flags):
                values |= value.values()
            elif names := field.metadata.get("gathers"):
                values |= dict.fromkeys(names) | dict(value)
            else:
                values[field.name] = value
        return values

    def given(self) -> dict[str, Any]:
        """The `values` that the user gave. A gathered `False` is a flag such as --no-binary."""
        given: dict[str, Any] = {}
        for field in self._fields():
            value = getattr(self, field.name)
            if isinstance(value, Flags):
                given |= value.given()
            elif "gathers" in field.metadata:
                given |= dict(value)
            elif value is not None and value is not False and value != ():
                given[field.name] = value
        return given

    def changed(self, **values: Any) -> Self:
        """A copy with other values for some flags, in whichever group they are."""
        return self.from_values(self.values() | values)

    @classmethod
    def _fields(cls) -> Iterable[Field[Any]]:
        return fields(cls)  # type: ignore[arg-type]


def spelt(name: str) -> str:
    return "--" + name.replace("_", "-")


def flag_type[T](parse: Callable[[str], T]) -> Callable[[str], T]:
    """Lets a parser's own message reach the user, where argparse would say "invalid value"."""

    def checked(text: str) -> T:
        try:
            return parse(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return checked
