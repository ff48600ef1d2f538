"""Tells the user a track's timing."""

from rtsep.timing.result import Timing

_MOST_GAPS_LISTED = 3
_BASES = {
    "start": "",
    "stamp": " (by its time stamp)",
    "sound": " (by the sound)",
    "both": " (by its time stamp and the sound)",
}


def summarise(timing: Timing, samplerate: int) -> str:
    """Words to follow the track's name."""
    facts = []
    if timing.start:
        facts.append(f"starts {duration(timing.start)} late")
    if drift := timing.drift_ppm:
        facts.append(
            f"drifts {abs(drift):.{1 + (abs(drift) < 1)}f} ppm {'fast' if drift > 0 else 'slow'}"
        )
    if len(timing.gaps) > _MOST_GAPS_LISTED:
        lost = sum(gap.lost for gap in timing.gaps) / samplerate
        facts.append(f"lost {duration(lost)} in {len(timing.gaps)} places")
    elif timing.gaps:
        places = (
            f"{duration(gap.lost / samplerate)} at {_position(gap.frame / samplerate)}"
            for gap in timing.gaps
        )
        facts.append("lost " + " and ".join(places))
    if timing.lag:
        facts.append(f"lags by {duration(timing.lag)}")
    if not facts and timing.basis == "start":
        return "taken to start with the recording"
    return (", ".join(facts) or "in time") + _BASES[timing.basis]


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.3f} s"
    return f"{1000 * seconds:.{int(seconds < 0.01)}f} ms"


def _position(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
