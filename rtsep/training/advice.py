"""What a user could do to get a better preset."""

from collections.abc import Iterator, Sequence

from rtsep.nmf.assessment import Assessment
from rtsep.training.recordings import Recordings

_SHORT_SECONDS = 8.0
_CLIPPED_SHARE = 1e-3
_ALIKE_DB = 1.0


def advise(sources: Sequence[Recordings], assessment: Assessment | None) -> Iterator[str]:
    for source in sources:
        if source.seconds < _SHORT_SECONDS:
            yield (
                f"There is only {source.seconds:.1f} s of {source.name!r}. "
                "Record 20 s or more, over its whole range."
            )
        if source.clipped_seconds > _CLIPPED_SHARE * source.seconds:
            yield f"The recording of {source.name!r} is clipped. Record it again with less gain."
    for (first, second), contrast in assessment.contrast.items() if assessment else ():
        if contrast < _ALIKE_DB:
            yield (
                f"{sources[first].name!r} and {sources[second].name!r} sound too alike to "
                "separate well. Record more of each, or give them one name."
            )
