"""Finds separators by name, through the entry points of installed packages, ours among them.

A package's code is imported only when its separator is asked for.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import EntryPoint, distributions
from typing import Any, NamedTuple

from rtsep.errors import RtsepError, UsageError
lazy from rtsep.engine.contract import Separator

GROUP = "rtsep.separators"
_OURS = "rtsep"


class Entry(NamedTuple):
    name: str  # lower case
    package: str
    version: str
    point: EntryPoint

    def factory(self) -> Callable[..., Separator]:
        with self._blamed():
            factory = self.point.load()
            inspect.signature(factory)
            return factory

    def create(self, **options: Any) -> Separator:
        factory = self.factory()
        self._match(inspect.signature(factory), options)
        with self._blamed():
            return factory(**options)

    def rehearse(self, **options: Any) -> None:
        """Meet a foreign separator's faults here, where we can still say whose they are."""
        from rtsep.engine.contract import close_separator
        from rtsep.engine.core import EngineCore
        from rtsep.preset import check_source_names

        separator = self.create(**options)
        with self._blamed():
            check_source_names(separator.sources)
            EngineCore(separator)
            close_separator(separator)

    def _match(self, signature: inspect.Signature, options: dict[str, Any]) -> None:
        parameters = signature.parameters.values()
        for each in parameters:
            is_named = each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
            if is_named and each.default is each.empty and each.name not in options:
                raise UsageError(f"the separator {self.name!r} needs --{each.name}.")
        if not any(each.kind is each.VAR_KEYWORD for each in parameters):
            for name in options.keys() - signature.parameters.keys():
                raise UsageError(f"the separator {self.name!r} takes no --{name}.")

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            if self.package == _OURS:
                raise
            lines = [line for line in str(error).splitlines() if line.strip()]
            kind = "" if isinstance(error, RtsepError) else f"{type(error).__name__}: "
            raise RtsepError(
                f"the separator {self.name!r} from {self.package} {self.version} failed "
                f"({kind}{' '.join(lines[:2])}). Update that package, or tell its author."
            ) from error


def installed() -> list[Entry]:
    """Ours first, then the others by name."""
    found: dict[tuple[str, str], Entry] = {}
    for package in distributions():
        # `entry_points()` would fail as a whole on any one package's damaged metadata.
        with suppress(Exception):
            for point in package.entry_points.select(group=GROUP):
                entry = Entry(point.name.lower(), str(package.name), package.version, point)
                found.setdefault((entry.name, entry.package), entry)
    return sorted(found.values(), key=lambda entry: (entry.package != _OURS, entry[:2]))


def find(name: str) -> Entry:
    entries = installed()
    matches = [entry for entry in entries if entry.name == name.lower()]
    if not matches:
        known = ", ".join(dict.fromkeys(entry.name for entry in entries)) or "none"
        raise RtsepError(f"there is no separator {name!r}. Installed: {known}.")
    if len(matches) > 1 and matches[0].package != _OURS:
        packages = " and ".join(entry.package for entry in matches)
        raise RtsepError(f"{packages} each have a separator {name!r}. Uninstall all but one.")
    return matches[0]


def load(name: str, **options: Any) -> Separator:
    """A new separator of an installed kind. The options, such as `preset`, go to its maker."""
    entry = find(name)
    if entry.package != _OURS:
        entry.rehearse(**options)
    return entry.create(**options)
