"""What a user could do to get a better preset."""

import math
from collections.abc import Iterator, Sequence

from rtsep.nmf.assessment import Assessment
from rtsep.training.recordings import Recordings

_SHORT_SECONDS = 8.0
_CLIPPED_SHARE = 1e-3
_ALIKE_DB = 1.0
_QUIET_DB = 20.0


def advise(sources: Sequence[Recordings], assessment: Assessment | None) -> Iterator[str]:
    loudest = max(sources, key=lambda source: source.rms)
    for source in sources:
        if source.seconds < _SHORT_SECONDS:
            yield (
                f"There is only {source.seconds:.1f} s of {source.name!r}. "
                "Record 20 s or more, over its whole range."
            )
        if source.knocks:
            yield _about_knocks(source)
        elif source.clipped_seconds > _CLIPPED_SHARE * source.seconds:
            yield f"The recording of {source.name!r} is clipped. Record it again with less gain."
        below = 20 * math.log10(loudest.rms / source.rms)
        if below > _QUIET_DB and (loudest.is_without_knocks or not loudest.knocks):
            yield (
                f"{source.name!r} is {below:.0f} dB quieter than {loudest.name!r}, which lowers "
                "its expected SDR. If it will be louder in the mix, record it at that level."
            )
    for (first, second), contrast in assessment.contrast.items() if assessment else ():
        pair = sources[first], sources[second]
        is_skewed = any(source.knocks and not source.is_without_knocks for source in pair)
        if contrast < _ALIKE_DB and not is_skewed:
            yield (
                f"{sources[first].name!r} and {sources[second].name!r} sound too alike to "
                "separate well. Record more of each, or give them one name."
            )


def _about_knocks(source: Recordings) -> str:
    found = f"a knock at {' and '.join(source.knocks)}, far louder than the rest"
    if source.is_without_knocks:
        return f"The recording of {source.name!r} has {found}. It was left out."
    return (
        f"The recording of {source.name!r} may have {found}. If so, cut it out and train again: "
        "it throws the balance, and the expected SDR."
    )
