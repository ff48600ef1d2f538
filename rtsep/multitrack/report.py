"""What was found and done, as plain data. The terminal, the picture and the studio draw it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rtsep.multitrack.meter import Levels
from rtsep.multitrack.plan import Plan
from rtsep.multitrack.track import Role, Track
from rtsep.timing.result import Timing

JSON_VERSION = 1
FLOOR_DB = -100.0

_MOST_MOMENTS = 8
# A track plays where its stem is within this many dB of its loud level, and is more than a trace
# of its microphone.
_PLAYING_DB = 25
_SHORTEST_REST_SECONDS = 1.0
_ROLES = {
    Role.DIRECT: "hears no bleed",
    Role.ISOLATED: "shares no sound",
    Role.MIX: "mix of others",
}


@dataclass(frozen=True)
class Moment:
    """A stretch that is worth checking by ear, in seconds of the recording."""

    start: float
    end: float
    track: str
    reason: str


@dataclass(frozen=True)
class Curves:
    """In dBFS, for each step of the recording."""

    original: tuple[float, ...]
    stem: tuple[float, ...]
    removed: tuple[float, ...]


@dataclass(frozen=True)
class TrackReport:
    """`description` puts the role, layout and group into words. Figures are None until measured.

    `bleed_db` is the bleed's level in the original against the source's, and `reduction_db` how far
    it fell. Both are estimates. `plays` has the stretches in which its own source is heard.
    """

    name: str
    channels: tuple[int, ...]
    role: Role
    layout: str
    group: str | None
    description: str
    samplerate: int
    seconds: float
    timing: Timing
    amount: float
    cleaned_of: tuple[str, ...]
    bleed_db: float | None = None
    reduction_db: float | None = None
    level_change_db: float | None = None
    warnings: tuple[str, ...] = ()
    plays: tuple[tuple[float, float], ...] = ()
    curves: Curves | None = None
    file: str | None = None
    removed_file: str | None = None


@dataclass(frozen=True)
class Report:
    """Times count from the start of the earliest track. `files` are all that were written."""

    name: str
    seconds: float
    tracks: tuple[TrackReport, ...]
    notices: tuple[str, ...]
    sync: bool = False
    step_seconds: float | None = None
    moments: tuple[Moment, ...] = ()
    picture: str | None = None
    files: tuple[str, ...] = ()
    lowered_db: float = 0.0  # by automatic headroom

    def warnings(self) -> list[str]:
        """The notices, and each track's warnings as sentences."""
        own = (f"{track.name} {warning}." for track in self.tracks for warning in track.warnings)
        return [*self.notices, *own]

    def as_json(self, *, curves: bool = False) -> dict[str, Any]:
        report = asdict(self)
        for track in report["tracks"] if not curves else ():
            del track["curves"]
        return report


def make_report(plan: Plan, levels: Sequence[Levels] = (), *, sync: bool = False) -> Report:
    """Without `levels`, it tells what is planned."""
    tracks = tuple(_planned(plan, track) for track in plan.tracks)
    report = Report(plan.recording.name, plan.recording.seconds, tracks, plan.notices, sync)
    if not levels:
        return report
    ranked = [moment for track in tracks for moment in _timing_moments(track)]
    for track, own in zip(tracks, levels, strict=True):
        ranked += _sound_moments(track, own, report.seconds) if track.cleaned_of else []
    moments = [moment for _, moment in sorted(ranked, key=lambda one: -one[0])[:_MOST_MOMENTS]]
    return replace(
        report,
        tracks=tuple(_measured(*pair, report.seconds) for pair in zip(tracks, levels, strict=True)),
        step_seconds=levels[0].step_seconds,
        moments=tuple(sorted(moments, key=lambda moment: moment.start)),
    )


def clock_time(seconds: float) -> str:
    """As 1:02.5, or 1:01:02.5."""
    minutes, tenths = divmod(round(10 * seconds), 600)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else str(minutes)
    return f"{hours}:{tenths / 10:04.1f}"


def _planned(plan: Plan, track: Track) -> TrackReport:
    strand = plan.recording.strands[track.strand]
    references = plan.links[list(track.channels)].any(axis=0)
    layout = "mono in stereo" if track.mono else ("mono", "stereo pair")[len(track.channels) - 1]
    words = [_ROLES.get(track.role, track.role.value)]
    if layout != "mono" and track.role is not Role.EMPTY:
        is_plain_pair = track.role is Role.MICROPHONE and not track.mono
        words = [layout] if is_plain_pair else [*words, layout]
    mates = [one.name for one in plan.tracks if one.group == track.group and one is not track]
    if track.group and mates:
        words.append(f"one source with {' and '.join(mates)}")
    return TrackReport(
        track.name,
        track.numbers,
        track.role,
        layout,
        track.group,
        ", ".join(words),
        strand.samplerate,
        strand.frames / strand.samplerate,
        track.timing,
        track.amount,
        tuple(one.name for one in plan.tracks if references[list(one.channels)].any()),
    )


def _measured(track: TrackReport, levels: Levels, seconds: float) -> TrackReport:
    curves = (_decibels(one).round(1) for one in (levels.original, levels.stem, levels.removed))
    is_own = _is_loud(levels.stem, _PLAYING_DB) & (levels.stem > 0.1 * levels.original)
    track = replace(
        track,
        curves=Curves(*(tuple(curve.tolist()) for curve in curves)),
        plays=tuple(_times(run, levels, seconds) for run in _runs(is_own, levels))
        if track.role is not Role.EMPTY
        else (),
    )
    if not track.cleaned_of:
        return track
    source = max(levels.original.sum() - levels.bleed, 1e-3 * levels.original.sum())
    track = replace(
        track,
        bleed_db=_ratio_db(levels.bleed, source),
        reduction_db=_ratio_db(1, levels.left),
        level_change_db=_ratio_db(levels.stem.sum(), levels.original.sum()),
    )
    return replace(track, warnings=tuple(_warnings(track, levels)))


def _warnings(track: TrackReport, levels: Levels) -> Iterator[str]:
    change, reduction = track.level_change_db or 0, track.reduction_db or 0
    if change > 1:
        yield f"came out {change:.0f} dB louder than it went in: compare the two by ear"
    elif change < -6:
        yield (
            f"lost {-change:.0f} dB of its level: if it is meant to hear the others, as an "
            "overhead is, leave it untouched"
        )
    elif track.amount == 1 and reduction < 3:
        yield "barely changed: it has little bleed, or none that could be cancelled"
    if levels.clipped_share > 1e-4:
        yield "is clipped, and what is clipped cannot be cancelled"


def _timing_moments(track: TrackReport) -> Iterator[tuple[float, Moment]]:
    lost = 0
    for gap in track.timing.gaps:
        time = track.timing.start + (gap.frame + lost) / track.samplerate
        lost += gap.lost
        length = f"{1000 * abs(gap.lost) / track.samplerate:.0f} ms"
        reason = f"the recorder {'lost' if gap.lost > 0 else 'put in'} {length}"
        yield 100, Moment(round(max(time - 0.5, 0), 2), round(time + 0.5, 2), track.name, reason)


def _sound_moments(
    track: TrackReport, levels: Levels, seconds: float
) -> Iterator[tuple[float, Moment]]:
    """Each with its rank. Harm comes first, and then where the most bleed lies under the source."""
    audible = _is_loud(levels.stem, _PLAYING_DB)
    overlap = np.minimum(levels.stem, levels.removed)
    kept = levels.stem > 0.1 * levels.original
    for base, mask, reason in (
        (200, audible & (levels.stem > 2 * levels.original), "is louder than its microphone"),
        (0, audible & kept & (levels.removed > 0.5 * levels.stem), "plays under heavy bleed"),
    ):
        for run in _runs(mask, levels):
            if base or mask[run].sum() * levels.step_seconds > 0.25:
                rank = base + _ratio_db(overlap[run].sum(), levels.stem.max())
                yield rank, Moment(*_times(run, levels, seconds), track.name, reason)


def _is_loud(powers: np.ndarray, within_db: float) -> np.ndarray:
    loud = max(np.quantile(powers, 0.99), 10 ** ((FLOOR_DB + 40) / 10))
    return np.asarray(powers > loud * 10 ** (-within_db / 10))


def _runs(mask: np.ndarray, levels: Levels) -> list[slice]:
    """The stretches in which a mask holds, with short rests bridged."""
    steps = np.flatnonzero(mask)
    breaks = np.diff(steps) > 1 + _SHORTEST_REST_SECONDS / levels.step_seconds
    runs = np.split(steps, np.flatnonzero(breaks) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


def _times(run: slice, levels: Levels, seconds: float) -> tuple[float, float]:
    step = levels.step_seconds
    return round(run.start * step, 2), round(min(run.stop * step, seconds), 2)


def _decibels(powers: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(powers.clip(10 ** (FLOOR_DB / 10))))


def _ratio_db(first: float, second: float) -> float:
    return round(float(10 * np.log10((first + 1e-20) / (second + 1e-20))), 1) + 0.0
