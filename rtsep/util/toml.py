"""TOML files that people edit: forgiving about form, and exact about where a mistake is."""

import difflib
import math
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rtsep.errors import RtsepError, warn
from rtsep.util.files import read_small, replacing
from rtsep.util.text import as_text, decode_text, folded
from rtsep.util.toml_repair import as_toml, explain_mistake, without_comment
from rtsep.util.typed import parse_decibels, parse_numbers, parse_switch, parse_whole_number

if TYPE_CHECKING:
    from tomlkit import TOMLDocument

MAX_BYTES = 256 * 1024
_MOST_NUMBERS = 1024

_T = TypeVar("_T")
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    dict: "a table",
}
_PARSERS: dict[type, Callable[[str], Any]] = {
    int: parse_whole_number,
    float: parse_decibels,
    bool: parse_switch,
}


class Table:
    """Checked access to one table, whose keys may be in any letter case."""

    def __init__(self, values: Mapping[str, Any], path: Path, where: str = "") -> None:
        self.values = values
        self.path = path
        self._where = where
        self._keys: dict[str, str] = {}
        for key in values:
            self._keys.setdefault(fold(key), key)

    def __contains__(self, key: str) -> bool:
        return fold(key) in self._keys

    def mistake(self, key: str, problem: str) -> RtsepError:
        return RtsepError(f"{self.path}: {self._where}{key} {problem}.")

    def allow(self, *known: str) -> None:
        """Refuse any other key, since a misspelt one would silently do nothing."""
        for key in self.values:
            if self._keys[fold(key)] != key:
                raise self.mistake(key, "is there twice. Remove one")
            if fold(key) not in known:
                near = difflib.get_close_matches(fold(key), known, 1)
                cure = f"Write {near[0]}" if near else f"The keys here are {', '.join(known)}"
                raise self.mistake(key, f"is not known. {cure}")

    def get(self, key: str, kind: type[_T], within: range | None = None) -> _T | None:
        return self._checked(key, self._raw(key), kind, within) if key in self else None

    def each(self, key: str, kind: type[_T], within: range | None = None) -> tuple[_T, ...]:
        """A list, for which a single value may stand. It is empty if the key is absent."""
        return tuple(self._checked(key, value, kind, within) for value in self._list(key))

    def numbers(self, key: str, within: range) -> tuple[int, ...]:
        """Whole numbers, which may also be written as in a flag: "3,4" or "1-6"."""
        numbers: list[Any] = []
        for value in self._list(key):
            try:
                is_list = isinstance(value, str) and re.search(r"\d\s*[^\w\s.]", value)
                numbers += parse_numbers(value, within[0]) if is_list else [value]
            except ValueError as error:
                raise self.mistake(key, f"is wrong: {error}") from None
            if len(numbers) > _MOST_NUMBERS:
                raise self.mistake(key, f"has more than {_MOST_NUMBERS} numbers. Give fewer")
        return tuple(self._checked(key, number, int, within) for number in numbers)

    def level(self, key: str) -> float:
        """A number, or for a switch a bool."""
        value = self._raw(key)
        with suppress(ValueError):
            return parse_switch(str(value))
        return self._checked(key, value, float, None)

    def choice(self, key: str, choices: Sequence[_T]) -> _T | None:
        word = self.get(key, str)
        for choice in choices:
            if fold(str(choice)) == fold((word or "").rstrip(".")):
                return choice
        if word:
            raise self.mistake(key, f"must be one of {', '.join(map(str, choices))}, not {word!r}")
        return None

    def check(self, key: str, parse: Callable[[str], object], value: str) -> None:
        """Report what another parser finds wrong with a value under that value's key."""
        try:
            parse(value)
        except RtsepError as error:
            raise self.mistake(key, f"is wrong: {str(error).rstrip('.')}") from None

    def table(self, key: str) -> Table:
        return Table(self.get(key, dict) or {}, self.path, f"{self._where}{key}.")

    def tables(self, key: str) -> list[Table]:
        return [
            Table(values, self.path, f"[[{key}]] number {number}: ")
            for number, values in enumerate(self.each(key, dict), 1)
        ]

    def _list(self, key: str) -> list[Any]:
        values = self._raw(key) if key in self else []
        return values if isinstance(values, list) else [values]

    def _raw(self, key: str) -> Any:
        return self.values[key if key in self.values else self._keys[fold(key)]]

    def _checked(self, key: str, written: Any, kind: type[_T], within: range | None) -> _T:
        value = written
        if kind in _PARSERS and isinstance(value, str):
            with suppress(ValueError):
                value = _PARSERS[kind](value)
        if kind is float and type(value) is int:
            value = float(min(max(value, -1e300), 1e300))
        elif kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        elif (kind is str and type(value) is int) or (kind is bool and value in (0, 1)):
            value = kind(value)  # type: ignore[call-arg]
        if type(value) is not kind or (isinstance(value, float) and math.isnan(value)):
            raise self.mistake(key, f"must be {_KINDS[kind]}, not {written!r:.60}")
        if within and value not in within:
            raise self.mistake(key, f"must be from {within[0]} to {within[-1]}, not {value}")
        if isinstance(value, str) and re.search("[\0-\x1f]", value):
            raise self.mistake(key, "holds a control character. Remove that")
        return value


def fold(key: str) -> str:
    return re.sub("[- ]", "_", folded(unicodedata.normalize("NFKC", key).strip()))


def read_toml(path: Path, version: int) -> Table:
    """Read a file of at most this `version`. One that states none is taken to be of version 1."""
    text = _text(path)
    try:
        table = Table(tomllib.loads(text), path)
    except (ValueError, RecursionError) as error:
        raise RtsepError(f"{path}: {explain_mistake(text, str(error))}.") from None
    stated = table.get("version", int, range(1, 1 << 31))
    if stated and stated > version:
        raise table.mistake("version", f"is {stated}, which is newer than this rtsep. Upgrade it")
    return table


@contextmanager
def editing(path: Path) -> Iterator[TOMLDocument]:
    """Yield a file's document, empty if it is new, and save it with its comments and layout."""
    import tomlkit

    try:
        document = tomlkit.parse(_text(path) if path.exists() else "")
    except tomlkit.exceptions.TOMLKitError as error:
        raise RtsepError(f"{path} is not valid TOML: {error}. It was left as it is.") from None
    yield document
    with replacing(path.resolve()) as draft:
        draft.write_text(as_text(tomlkit.dumps(document)), "utf-8")


def _text(path: Path) -> str:
    for added in (".txt", ".rtf"):
        if not path.exists() and (saved := Path(f"{path}{added}")).is_file():
            raise RtsepError(f"there is no {path}, but an editor has saved {saved}. Rename that.")
    text = decode_text(read_small(path, MAX_BYTES, "Is it the right file?"))
    repaired = as_toml(as_text(text))
    lines = zip(text.split("\n"), repaired.split("\n"), strict=True)
    for number, (line, read) in enumerate(lines, 1):
        if as_text(line) != line:
            _check_legacy_line(f"{path}: line {number}", without_comment(read).strip())
    return repaired


def _check_legacy_line(where: str, code: str) -> None:
    """In an old code page, a comment does no harm, and a few accents are probably Western."""
    if re.search(r"[^\0-\x7f]{3}|\ufffd", code):
        raise RtsepError(f"{where} is not UTF-8: {code:.80}. Save the file as UTF-8.")
    if not code.isascii():
        warn(f"{where} is not UTF-8, and is read as: {code:.80}. If that is wrong, save as UTF-8.")
