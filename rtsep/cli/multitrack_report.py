"""A multitrack recording's report, in the terminal."""

from rtsep.cli.terminal import say, table
from rtsep.multitrack.report import Report, TrackReport, clock_time


def show_report(report: Report, name: str) -> None:
    is_measured = report.step_seconds is not None
    length = clock_time(report.seconds)
    say(f"{name}: {len(report.tracks)} tracks, {length}{', on one clock' * report.sync}")
    header = ["ch", "track", "role", "timing", "bleed" if is_measured else "to be"]
    rows = [
        [
            ",".join(map(str, track.channels)),
            track.name,
            track.description,
            track.timing.summary,
            _outcome(track, len(report.tracks)),
            "; ".join(track.warnings),
        ]
        for track in report.tracks
    ]
    table([*header, "warning" * any(track.warnings for track in report.tracks)], rows)
    if report.moments:
        say("Worth checking by ear:")
    for moment in report.moments:
        times = f"{clock_time(moment.start)} to {clock_time(moment.end)}"
        say(f"  {times}  {moment.track}: {moment.reason}")
    say()


def _outcome(track: TrackReport, tracks: int) -> str:
    if not track.cleaned_of:
        return "left as it is"
    amount = f" (amount {track.amount:g})" * (track.amount < 1)
    if track.reduction_db is not None:
        return f"down {track.reduction_db:.0f} dB{amount}"
    is_of_all = len(track.cleaned_of) == tracks - 1 > 2
    return f"cleaned of {'all others' if is_of_all else ', '.join(track.cleaned_of)}{amount}"
