"""Which tracks are of one source."""

from collections.abc import Sequence

import numpy as np

from rtsep.multitrack.evidence import CHANCE, Evidence
from rtsep.multitrack.track import Track
from rtsep.multitrack.track_names import source_named, words_in

# Two tracks that are named as one source's are believed up to this contrast, in dB.
_MOST_NAMED_CONTRAST = 14


def find_groups(tracks: Sequence[Track], evidence: Evidence) -> list[list[Track]]:
    """Each two in a group are alike, so that no chain of neighbours joins a whole kit."""
    by_sound = evidence.have_one_source()
    plausible = evidence.share_sound(CHANCE) & (evidence.contrast < _MOST_NAMED_CONTRAST)

    def are_alike(a: Track, b: Track) -> bool:
        pairs = np.ix_(a.signals, b.signals)
        is_named_so = source_named(a.name, b.name) is not None
        return bool(by_sound[pairs].all() or (is_named_so and plausible[pairs].any()))

    groups = [[track] for track in tracks]
    pairs = [(a, b) for place, a in enumerate(tracks) for b in tracks[:place] if are_alike(a, b)]
    for a, b in sorted(pairs, key=lambda p: evidence.contrast[p[0].signals[0], p[1].signals[0]]):
        first, second = (next(group for group in groups if one in group) for one in (a, b))
        if first is not second and all(are_alike(x, y) for x in first for y in second):
            groups.remove(second)
            first += second
    return [sorted(group, key=tracks.index) for group in groups if len(group) > 1]


def group_name(members: Sequence[Track], taken: set[str]) -> str:
    first, *others = (words_in(track.name) for track in members)
    shared = " ".join(word for word in first if all(word in other for other in others))
    return shared if shared not in {"", "mic", *taken} else members[0].name
