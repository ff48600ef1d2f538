"""Tells takes apart where the files' names form a table, of takes by tracks."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from rtsep.multitrack.files import AudioFile
from rtsep.util.text import folded

SAME_SECONDS = 0.1

_TRACK = r"(?:tr|trk|track|ch|chan|channel)[ _-]?(?:\d+|lr|l|r|ms|mix)(?![a-z])"
_TOKEN = re.compile(rf"{_TRACK}|\d+|[^\W\d_]+", re.IGNORECASE)
_TAKE_WORDS = {"t", "tk", "take", "ep", "episode", "scene", "session", "song", "zoom", "tascam"}
_RECORDER = re.compile(r"(rec|recorder|cam|camera|unit|deck) ?([a-z]|\d)|[a-d]")
_MOST_TOKENS = 8


def takes_by_name(files: Sequence[AudioFile]) -> dict[str, list[AudioFile]]:
    """Each take's files, by what their names have in common. Nothing if they seem to be one take.

    Gtr1, Gtr2, Vox1 and Vox2 form a table too, so a word or the lengths must bear it out.
    """
    best: dict[str, list[AudioFile]] = {}
    best_score = 0
    for span in _spans():
        takes: dict[str, list[AudioFile]] = {}
        labels: dict[str, str] = {}
        tracks: Counter[tuple[str, ...]] = Counter()
        for file in files:
            found = list(_TOKEN.finditer(file.name))
            tokens = [folded(token[0]) for token in found]
            label = file.name[found[span][0].start() : found[span][-1].end()] if found[span] else ""
            takes.setdefault(labels.setdefault(" ".join(tokens[span]), label), []).append(file)
            del tokens[span]
            tracks[tuple(tokens)] += 1
        if _is_table(list(labels), list(takes.values()), tracks):
            score = 2 * _is_worded_so(list(labels), list(tracks)) + 3 * _lengths_agree(takes)
            if score > best_score:
                best, best_score = takes, score
    return best


def _spans() -> Iterator[slice]:
    """Where in a name's words and numbers the take may stand."""
    yield from (slice(count) for count in range(1, _MOST_TOKENS))
    yield from (slice(-count, None) for count in (2, 1, 3))
    yield from (slice(place, place + 1) for place in range(1, _MOST_TOKENS))


def _is_table(
    keys: Sequence[str], takes: Sequence[Sequence[AudioFile]], tracks: Counter[tuple[str, ...]]
) -> bool:
    if len(keys) < 2 or not all(keys) or all(map(_RECORDER.fullmatch, keys)):
        return False
    if any(re.search(rf"\b{_TRACK}", key) for key in keys):
        return False
    repeated = sum(count for count in tracks.values() if count > 1)
    return 2 * repeated >= tracks.total() and max(map(len, takes)) > 1


def _is_worded_so(keys: Sequence[str], tracks: Sequence[Sequence[str]]) -> bool:
    """Takes are counted in many digits, or called takes. Or the rest is called a track."""
    if len({re.sub(r"\d+", "0", key) for key in keys}) > 1:
        return False
    return (
        all(_TAKE_WORDS.intersection(key.split()) for key in keys)
        or all(re.search(r"\d{3}", key) for key in keys)
        or all(re.search(rf"\b{_TRACK}", " ".join(track)) for track in tracks)
    )


def _lengths_agree(takes: dict[str, list[AudioFile]]) -> bool:
    def spread(files: Sequence[AudioFile]) -> float:
        return max(file.seconds for file in files) - min(file.seconds for file in files)

    overall = spread([file for files in takes.values() for file in files])
    return overall > SAME_SECONDS and max(map(spread, takes.values())) < overall / 2
