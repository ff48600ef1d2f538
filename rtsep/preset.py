"""Presets: what was learned about a set of sources, and the file that keeps it."""

import dataclasses
import json
import os
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, Self

from rtsep.dsp.analysis import Analysis
from rtsep.errors import RtsepError
from rtsep.nmf.model import Model
from rtsep.spatial.model import ARRAY_PREFIX, SpatialModel
from rtsep.util.archive import Archive, DamagedError, pack, read_bounded
from rtsep.util.files import replacing
from rtsep.util.limits import MAX_SOURCES, MIN_SOURCES
from rtsep.util.paths import locate
from rtsep.util.text import folded, printable

FORMAT = "rtsep-preset"
# Version 2 adds positions, and 3 a refiner. A preset is written in the lowest that holds it.
VERSION = 3
SUFFIX = ".rtsep"
MAX_NAME_LENGTH = 200


class Preset:
    """The learned sound of two to sixteen sources, and where they stand. It serves any sample rate.

    Make one with `rtsep.train`, or open one with `Preset.load`.
    """

    _data: PresetData

    def __init__(self) -> None:
        raise TypeError("make a preset with rtsep.train(...) or Preset.load(path_or_name)")

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the sources, in the order of the stems."""
        return self._data.sources

    @property
    def latency_ms(self) -> float:
        """The delay that was asked for; `Engine.latency` has the exact one at a given rate."""
        return self._data.latency_ms

    @property
    def training(self) -> dict[str, Any]:
        """A copy of the notes on how the preset was made. They do not affect its sound."""
        return deepcopy(self._data.training)

    @classmethod
    def load(cls, path_or_name: str | os.PathLike[str]) -> Self:
        """Open a preset file, or else the shipped preset of that name.

        Raises `RtsepError` if there is none, or it is damaged or from a newer rtsep.
        """
        preset = cls.__new__(cls)
        preset._data = PresetData.load(path_or_name)
        return preset

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the preset. A file at `path` is replaced only once the new one is whole."""
        self._data.save(path)

    def __repr__(self) -> str:
        return f"<Preset of {list(self.sources)}, {self.latency_ms:g} ms>"


@dataclasses.dataclass(frozen=True, eq=False)
class PresetData:
    """What a `Preset` holds, for rtsep's own use. `of` and `public` go from one to the other."""

    sources: tuple[str, ...]
    analysis: Analysis
    model: Model
    training: dict[str, Any]
    learns_rest: bool = False
    spatial: SpatialModel | None = None
    microphones: tuple[str, ...] = ()  # the names of its channels, if each came from a file

    def __post_init__(self) -> None:
        object.__setattr__(self, "sources", check_source_names(self.sources))
        # A copy of the notes, just as they would come back from the file.
        object.__setattr__(self, "training", json.loads(json.dumps(self.training, allow_nan=False)))

    @staticmethod
    def of(preset: Preset) -> PresetData:
        return preset._data

    def public(self) -> Preset:
        preset = Preset.__new__(Preset)
        preset._data = self
        return preset

    @property
    def latency_ms(self) -> float:
        return round(self.analysis.latency * 1000, 6)

    @classmethod
    def load(cls, path_or_name: str | os.PathLike[str]) -> Self:
        try:
            path = _locate(path_or_name)
            data = read_bounded(path)
        except OSError as error:
            raise RtsepError(
                f"cannot read the preset {path_or_name}: {error.strerror}. "
                "Check the path and its permissions."
            ) from error
        try:
            return cls._unpack(data, path)
        except DamagedError as error:
            raise RtsepError(
                f"{path} is damaged or is not a preset: {error}. "
                "Get a fresh copy, or make one with `rtsep train`."
            ) from error

    def save(self, path: str | os.PathLike[str]) -> None:
        data = self.to_bytes()
        try:
            self._unpack(data, path)
        except DamagedError as error:
            raise RtsepError(f"cannot save {path}, as it would not load: {error}.") from error
        with replacing(Path(path)) as draft:
            draft.write_bytes(data)

    def with_spatial(self, spatial: SpatialModel | None, notes: Mapping[str, Any] = {}) -> Self:
        return dataclasses.replace(self, spatial=spatial, training=self.training | dict(notes))

    def to_bytes(self) -> bytes:
        spatial = self.spatial.to_arrays() if self.spatial else {}
        return pack(self.manifest(), self.model.to_arrays() | spatial)

    def manifest(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": 3 if self.model.weights.is_refined else 2 if self.spatial else 1,
            "sources": self.sources,
            "analysis": dataclasses.asdict(self.analysis),
            "learns_rest": self.learns_rest,
            "training": self.training,
        } | ({"microphones": self.microphones} if self.microphones else {})

    @classmethod
    def _unpack(cls, data: bytes, path: str | os.PathLike[str]) -> Self:
        archive = Archive(data)
        manifest = archive.manifest()
        if manifest.get("format") != FORMAT:
            raise DamagedError("its manifest is of another format")
        version = _field(manifest, "version", int)
        if version > VERSION:
            raise RtsepError(
                f"{path} was made by a newer rtsep: it has format version {version}, and this "
                f"one reads up to {VERSION}. Upgrade rtsep, or train the preset again."
            )
        if version < 1:
            raise DamagedError(f"there is no format version {version}")
        try:
            sources = check_source_names(_field(manifest, "sources", list))
            analysis = _parse_analysis(_field(manifest, "analysis", dict))
            arrays, spatial = archive.arrays(), None
            names = [name for name in arrays if name.startswith(ARRAY_PREFIX)]
            if version == 2 or (version > 2 and names):
                own = {name: arrays.pop(name) for name in names}
                spatial = SpatialModel.from_arrays(own, len(sources), analysis)
            model = Model.from_arrays(arrays, len(sources), analysis.bands)
        except RtsepError as error:
            # The cure for a wrong argument, after the first sentence, is none for a wrong file.
            raise DamagedError(str(error).split(". ")[0].rstrip(".")) from error
        training = _field(manifest, "training", dict)
        learns_rest = _field(manifest, "learns_rest", bool)
        microphones = _field(manifest, "microphones", list) if "microphones" in manifest else []
        if not all(isinstance(name, str) for name in microphones):
            raise DamagedError("a microphone's name is not text")
        return cls(sources, analysis, model, training, learns_rest, spatial, tuple(microphones))


def check_source_names(names: Iterable[str]) -> tuple[str, ...]:
    """Return `names` if they can name the sources of one preset, or raise `RtsepError`."""
    names = tuple(names)
    if not MIN_SOURCES <= len(names) <= MAX_SOURCES:
        cure = "Add another" if len(names) < MIN_SOURCES else "Give similar sources one name"
        raise RtsepError(
            f"a preset has {MIN_SOURCES} to {MAX_SOURCES} sources, not {len(names)}. {cure}."
        )
    seen: dict[str, str] = {}
    for name in names:
        _check_name(name)
        key = folded(name)  # stems become files
        if key in seen:
            raise RtsepError(f"the sources {seen[key]!r} and {name!r} have one name. Rename one.")
        seen[key] = name
    return names


def shipped_presets() -> dict[str, Path]:
    """Return the files of the presets that come with rtsep, by name."""
    package = Path(__file__).parent
    installed, in_checkout = package / "presets", package.parent / "presets"
    folder = installed if installed.is_dir() else in_checkout
    return {path.stem: path for path in sorted(folder.glob(f"*{SUFFIX}"))}


def _check_name(name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise RtsepError("a source's name is blank or is not text. Give it a name.")
    if len(name) > MAX_NAME_LENGTH:
        raise RtsepError(
            f"the source name {name[:20]!r}... is over {MAX_NAME_LENGTH} characters. Shorten it."
        )
    if printable(name) != name:
        raise RtsepError(f"the source name {name!r} holds an unprintable character. Rename it.")


def _locate(path_or_name: str | os.PathLike[str]) -> Path:
    text = os.fspath(path_or_name)
    path = Path(text)
    # A folder called `drums` is likely training audio, and must not hide the preset `drums`.
    if path.exists() and not path.is_dir():
        return path
    shipped = shipped_presets()
    if text.lower() in shipped:
        return shipped[text.lower()]
    for found in (locate(f"{text}{SUFFIX}"), locate(text)):
        if found.is_file():
            return found
    cause = f"{text} is a folder, not a preset" if path.is_dir() else f"no preset {text!r}"
    raise RtsepError(
        f"{cause}. Give a file made by `rtsep train`, or a shipped preset: {', '.join(shipped)}."
    )


def _field(fields: Mapping[str, Any], name: str, *kinds: type) -> Any:
    # Exact types, since True would pass for an int.
    if type(fields.get(name)) not in kinds:
        raise DamagedError(f"its field {name!r} is missing or of the wrong type")
    return fields[name]


def _parse_analysis(fields: Mapping[str, Any]) -> Analysis:
    return Analysis(
        latency=_field(fields, "latency", float, int),
        window=_field(fields, "window", float, int),
        bands=_field(fields, "bands", int),
        top_hz=_field(fields, "top_hz", float, int),
    )
