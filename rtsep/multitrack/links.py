"""Which channels are taken out of which."""

from collections.abc import Collection, Sequence

import numpy as np

from rtsep.multitrack.evidence import CERTAIN, CHANCE, Evidence
from rtsep.multitrack.track import Role, Track


def find_links(
    tracks: Sequence[Track],
    heard: Collection[int],
    evidence: Evidence | None,
    forced: Collection[int],
) -> np.ndarray:
    """(target, reference): true for microphones of different sources that share any sound.

    With no `evidence`, all are taken to. So are `forced` channels, with every other.
    """
    channels = np.arange(sum(len(track.channels) for track in tracks))

    def having(*roles: Role) -> np.ndarray:
        signals = {one for track in tracks if track.role in roles for one in track.signals}
        return np.isin(channels, list(signals.intersection(heard)))

    keys = [(track.group,) if track.group else track.name for track in tracks]
    sources = np.repeat([keys.index(key) for key in keys], [len(one.channels) for one in tracks])
    apart, microphones = sources != sources[:, None], having(Role.MICROPHONE)
    if not evidence:
        return np.asarray(apart & microphones & microphones[:, None])

    playing = having(Role.MICROPHONE, Role.CLICK, Role.UNTOUCHED)
    apart &= playing & playing[:, None]
    hears_any = np.where(apart, evidence.hears, 0).max(axis=1) > CHANCE
    in_a_room = (evidence.share_sound(CERTAIN) & apart).any(axis=1)
    # An untouched overhead would take each drum out of its own microphone.
    references = in_a_room & (microphones | ~hears_any)
    links = evidence.share_sound(CHANCE) & references & (in_a_room & hears_any)[:, None]
    is_forced = np.isin(channels, list(forced))
    links |= (is_forced[:, None] & (references | microphones)) | is_forced
    return np.asarray(links & apart & microphones[:, None])
