"""`rtsep evaluate`: measure a preset, or stems from anywhere, against the true sources."""

import argparse
import json
import math
from pathlib import Path

from rtsep.cli.flags import Flags
from rtsep.cli.input_options import add_track_argument
from rtsep.cli.sources import SOURCE_HELP, find_sources
from rtsep.cli.terminal import notify, progress, say, table
from rtsep.errors import RtsepError, UsageError, warn
lazy from rtsep.batch.comparison import Match, Tracks

Scores = dict[str, float]

_JSON_VERSION = 1
_LENGTH_TOLERANCE = 0.001  # seconds: resampling may round a length either way
_SLOW_BSS_SECONDS = 30
_COLUMNS = {
    "sdr": "SDR",
    "si_sdr": "SI-SDR",
    "bss_sdr": "BSS-SDR",
    "bss_sir": "SIR",
    "bss_sar": "SAR",
    "ser": "SER",
    "ser_improvement": "SERi",
    "smr": "SMR",
    "smr_source": "true SMR",
}
_TITLES = {"estimate": "separated", "ideal_wiener": "ideal Wiener", "ideal_binary": "ideal binary"}


class Request(Flags):
    sources: tuple[str, ...]
    preset: str | None
    stems: Path | None
    track: tuple[int, ...]
    no_bss: bool
    json: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help=f"the true sources, whose sum is the mixture: {SOURCE_HELP}",
    )
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--preset", metavar="P", help="separate the mixture with this preset")
    what.add_argument(
        "--stems",
        type=Path,
        metavar="DIR",
        help="measure the stems in this folder, or this stem file",
    )
    add_track_argument(parser)
    parser.add_argument("--no-bss", action="store_true", help="skip BSS Eval, which is slow")
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def run(request: Request) -> None:
    import numpy as np

    from rtsep import metrics
    from rtsep.batch.comparison import match, read_tracks, targets

    files = find_sources(request.sources, request.track)
    if len(files) < 2:
        raise UsageError("a mixture needs at least two true sources. Give one file for each.")
    sources, rate = read_tracks(files)
    if not any(audio.any() for audio in sources.values()):
        raise RtsepError("the true sources are all silent. Give recordings with sound in them.")
    if request.stems:
        estimates = _read_stems(request.stems, sources, rate)
    else:
        assert request.preset is not None
        estimates = _separate(request.preset, sources, rate)
    matches = match(sources, estimates)
    truth = targets(sources, matches)
    stems = {
        "estimate": lambda: np.stack(list(estimates.values())),
        "ideal_wiener": lambda: metrics.ideal_stems(truth, rate, mask="wiener"),
        "ideal_binary": lambda: metrics.ideal_stems(truth, rate, mask="binary"),
    }
    if not request.no_bss and truth.shape[1] > _SLOW_BSS_SECONDS * rate:
        notify("BSS Eval takes about as long as the audio lasts; --no-bss skips it.")
    results = {}
    with progress("Measuring") as report:
        for kind, make in stems.items():
            results[kind] = metrics.evaluate(truth, make(), rate, bss=not request.no_bss)
            report(len(results) / len(stems))
    (_print_json if request.json else _print_table)(matches, results)


def _separate(preset_name: str, sources: Tracks, rate: int) -> Tracks:
    import numpy as np

    from rtsep import Preset, separate

    preset = Preset.load(preset_name)
    stems = separate(np.sum(list(sources.values()), axis=0), rate, preset)
    return dict(zip(preset.sources, stems, strict=True))


def _read_stems(folder: Path, sources: Tracks, rate: int) -> Tracks:
    from rtsep.batch.comparison import fitted, read_tracks
    from rtsep.training.layouts import is_named_as_mix

    # Poor stems can be sums of each other, so only their names tell a mix.
    found = find_sources([str(folder)], keep_mixes=True)
    files = {name: found[name] for name in found if name in sources or not is_named_as_mix(name)}
    if len(files) < 2:
        raise RtsepError(f"{folder} holds fewer than two stems. Give the folder that has them.")
    stems, _ = read_tracks(files, rate)
    frames, channels = next(iter(sources.values())).shape
    excess = (len(next(iter(stems.values()))) - frames) / rate
    if abs(excess) > _LENGTH_TOLERANCE:
        warn(
            f"the stems are {abs(excess):.3f} s {'longer' if excess > 0 else 'shorter'} than the "
            "sources. They are taken to start together; a delay would spoil every score."
        )
    return {name: fitted(audio, frames, channels, name) for name, audio in stems.items()}


def _mean(rows: list[Scores]) -> Scores:
    defined = {key: [row[key] for row in rows if not math.isnan(row[key])] for key in rows[0]}
    return {key: sum(found) / len(found) if found else math.nan for key, found in defined.items()}


def _print_table(matches: list[Match], results: dict[str, list[Scores]]) -> None:
    for kind, rows in results.items():
        named = zip(
            [*(pair.estimate for pair in matches), "mean"], [*rows, _mean(rows)], strict=True
        )
        table(
            [_TITLES[kind].ljust(12), *(_COLUMNS[key].rjust(6) for key in rows[0])],
            [
                [name, *("-" if math.isnan(value) else f"{value:.2f}" for value in row.values())]
                for name, row in named
            ],
        )
        say()
    for estimate, sources in matches:
        if sources != [estimate]:
            say(f"{estimate} is measured against {' + '.join(sources) or 'silence'}.")
    say("All in dB. Higher is better, except that SMR should be near the true SMR.")


def _print_json(matches: list[Match], results: dict[str, list[Scores]]) -> None:
    def finite(row: Scores) -> dict[str, float | None]:
        return {
            key: round(value, 4) if math.isfinite(value) else None for key, value in row.items()
        }

    document: dict[str, object] = {"version": _JSON_VERSION, "matches": dict(matches)}
    for kind, rows in results.items():
        by_name = {pair.estimate: finite(row) for pair, row in zip(matches, rows, strict=True)}
        document[kind] = {"sources": by_name, "mean": finite(_mean(rows))}
    say(json.dumps(document, indent=2))
