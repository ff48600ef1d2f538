"""TOML files that people edit: forgiving about form, and exact about where a mistake is."""

import codecs
import difflib
import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rtsep.errors import RtsepError
from rtsep.util.files import read_small, replacing

if TYPE_CHECKING:
    from tomlkit import TOMLDocument

MAX_BYTES = 256 * 1024

_T = TypeVar("_T")
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    dict: "a table",
}
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Strings and comments, which stay as they are, or else what TOML is needlessly strict about.
_TOKENS = re.compile(
    r"""("{3}.*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)"""
    r"|(\b(?:true|false|inf)\b)|(\u00a0)|\u2212",
    re.IGNORECASE | re.DOTALL,
)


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
        values = self._raw(key) if key in self else []
        values = values if isinstance(values, list) else [values]
        return tuple(self._checked(key, value, kind, within) for value in values)

    def choice(self, key: str, choices: Sequence[_T]) -> _T | None:
        word = self.get(key, str)
        for choice in choices:
            if choice == fold(word or ""):
                return choice
        if word is not None:
            raise self.mistake(key, f"must be one of {', '.join(map(str, choices))}, not {word!r}")
        return None

    def check(self, key: str, parse: Callable[[str], object], value: str) -> None:
        """Report what another parser finds wrong with a value under that value's key."""
        try:
            parse(value)
        except RtsepError as error:
            raise self.mistake(key, f"is wrong: {str(error).rstrip('.')}") from None

    def table(self, key: str) -> "Table":
        return Table(self.get(key, dict) or {}, self.path, f"{self._where}{key}.")

    def tables(self, key: str) -> list["Table"]:
        return [
            Table(values, self.path, f"[[{key}]] number {number}: ")
            for number, values in enumerate(self.each(key, dict), 1)
        ]

    def _raw(self, key: str) -> Any:
        return self.values[key if key in self.values else self._keys[fold(key)]]

    def _checked(self, key: str, value: Any, kind: type[_T], within: range | None) -> _T:
        if kind in (int, float, bool) and isinstance(value, str):
            with suppress(ValueError, RecursionError):  # Quotes around a number do no harm.
                value = tomllib.loads(f"it = {value.lower()}")["it"]
        if kind is float and type(value) in (int, bool):
            value = float(min(max(value, -1e300), 1e300))
        elif kind is int and isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not kind or (isinstance(value, float) and math.isnan(value)):
            raise self.mistake(key, f"must be {_KINDS[kind]}, not {value!r:.60}")
        if within and value not in within:
            raise self.mistake(key, f"must be from {within[0]} to {within[-1]}, not {value}")
        if isinstance(value, str) and re.search("[\0-\x1f]", value):
            raise self.mistake(key, "holds a control character. Put paths in 'single quotes'")
        return value


def fold(key: str) -> str:
    return key.strip().casefold().replace("-", "_")


def read_toml(path: Path, version: int) -> Table:
    """Read a file of at most this `version`. One that states none is taken to be of version 1."""
    text = _text(path)
    try:
        table = Table(tomllib.loads(text), path)
    except (ValueError, RecursionError) as error:
        cure = "Correct it there"
        if re.search("hex value|Unescaped|Unicode scalar", str(error)):
            cure = "Put a path with backslashes in 'single quotes'"
        raise RtsepError(f"{path} is not valid TOML: {error}. {cure}.") from None
    stated = table.get("version", int, range(1, 1 << 31))
    if stated and stated > version:
        raise table.mistake("version", f"is {stated}, which is newer than this rtsep. Upgrade it")
    return table


@contextmanager
def editing(path: Path) -> Iterator["TOMLDocument"]:
    """Yield a file's document, empty if it is new, and save it with its comments and layout."""
    import tomlkit

    try:
        document = tomlkit.parse(_text(path) if path.exists() else "")
    except tomlkit.exceptions.TOMLKitError as error:
        raise RtsepError(f"{path} is not valid TOML: {error}. It was left as it is.") from None
    yield document
    with replacing(path.resolve()) as draft:
        draft.write_text(tomlkit.dumps(document), "utf-8")


def _text(path: Path) -> str:
    data = read_small(path, MAX_BYTES, "Is it the right file?")
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise RtsepError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    return _TOKENS.sub(_tidy, re.sub(r"\r+\n|\r", "\n", text))


def _tidy(token: re.Match[str]) -> str:
    verbatim, word, space = token.groups()
    return verbatim or (word.lower() if word else " " if space else "-")
