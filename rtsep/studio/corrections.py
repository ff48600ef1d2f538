"""What the listener has said of a multitrack recording. Each edit makes a new value, for undo."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from rtsep.errors import RtsepError
from rtsep.multitrack.choices import Choices, TrackKey
from rtsep.multitrack.plan import Plan
from rtsep.multitrack.track_names import distinct_track_names
from rtsep.studio.history import Stored
from rtsep.util.text import folded, printable

# A track as the report's JSON has it. Its `name` is the one that it was found with.
type FoundTrack = dict[str, Any]

AUTOMATIC, MICROPHONE, TWO_MICROPHONES, UNTOUCHED = "automatic", "microphone", "two", "untouched"
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Corrections:
    """Roles and groups that overrule what was found. With others, the cleaning has to run again.

    Numbers are channels. A stereo track is a microphone by its name, and two by its numbers.
    """

    untouched: tuple[int, ...] = ()
    microphones: tuple[TrackKey, ...] = ()
    groups: tuple[tuple[int, ...], ...] = ()

    def choices(self) -> Choices:
        groups = {f"group {number}": group for number, group in enumerate(self.groups, 1)}
        return Choices(untouched=self.untouched, microphones=self.microphones, groups=groups)

    def role_of(self, track: FoundTrack) -> str:
        if set(track["channels"]) & set(self.untouched):
            return UNTOUCHED
        return MICROPHONE if _keys_of(track) & set(self.microphones) else AUTOMATIC

    def group_of(self, track: FoundTrack) -> tuple[int, ...]:
        """The channels that are said to be one source with it, its own among them."""
        return next((group for group in self.groups if track["channels"][0] in group), ())

    def saying(self, track: FoundTrack, role: str, mates: Sequence[FoundTrack] | None) -> Self:
        if role == MICROPHONE and TWO_MICROPHONES in roles_for(track):
            mates = mates or []  # Or else its sides might still be found to be two sources.
        return self.with_role(track, role).with_source(track, mates)

    def with_role(self, track: FoundTrack, role: str) -> Self:
        if role not in roles_for(track):
            raise RtsepError(f"{track['name']} cannot have that role. Reload the page.")
        channels, own = track["channels"], _keys_of(track)
        as_whole = channels if len(channels) == 1 else [track["name"]]
        forced = {MICROPHONE: as_whole, TWO_MICROPHONES: channels}.get(role, [])
        untouched = channels if role == UNTOUCHED else []
        return replace(
            self,
            untouched=tuple(sorted({*self.untouched} - own | {*untouched})),
            microphones=tuple(sorted({*self.microphones} - own | {*forced}, key=str)),
        )

    def with_source(self, track: FoundTrack, mates: Sequence[FoundTrack] | None) -> Self:
        """`track` and `mates` are all the tracks of one source. None leaves that to be found."""
        members = {channel for one in (track, *(mates or ())) for channel in one["channels"]}
        groups = [set(group) - members for group in self.groups] + [members] * (mates is not None)
        return replace(self, groups=tuple(sorted(tuple(sorted(one)) for one in groups if one)))


@dataclass(frozen=True)
class Adjustments:
    """`amounts` and `names` go by the names that the tracks were found with."""

    corrections: Corrections = Corrections()
    amounts: dict[str, float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(0 <= amount <= 1 for amount in self.amounts.values()):
            raise RtsepError("an amount is from 0 to 100%. Choose one between those.")
        for name in self.names.values():
            if not 0 < len(name) <= _LONGEST_NAME or printable(name) != name:
                raise RtsepError(f"a name has 1 to {_LONGEST_NAME} plain characters. Give another.")

    @classmethod
    def from_json(cls, stored: Stored) -> Adjustments:
        said = stored["corrections"]
        corrections = Corrections(
            tuple(map(int, said["untouched"])),
            tuple(key if isinstance(key, str) else int(key) for key in said["microphones"]),
            tuple(tuple(map(int, group)) for group in said["groups"]),
        )
        return cls(corrections, dict(stored["amounts"]), dict(stored["names"]))

    def as_json(self) -> Stored:
        return asdict(self)

    def amount_of(self, found: str) -> float:
        return self.amounts.get(found, 1.0)

    def name_of(self, found: str) -> str:
        return self.names.get(found, found)

    def with_amount(self, found: str, amount: float) -> Self:
        if amount == self.amount_of(found):
            return self
        return replace(self, amounts=self.amounts | {found: amount})

    def with_name(self, found: str, name: str, tracks: Sequence[FoundTrack]) -> Self:
        others = (self.name_of(track["name"]) for track in tracks if track["name"] != found)
        if folded(name := name.strip()) in map(folded, others):
            raise RtsepError(f"another track is called {name}. Give each its own name.")
        return replace(self, names=self.names | {found: name})

    def applied_to(self, plan: Plan) -> Plan:
        """Names come after the planning, which would take a new one as a hint of a new group."""
        names = distinct_track_names([self.name_of(track.name) for track in plan.tracks])
        tracks = (
            replace(track, name=name, amount=self.amount_of(track.name))
            for track, name in zip(plan.tracks, names, strict=True)
        )
        return replace(plan, tracks=tuple(tracks))


def roles_for(track: FoundTrack) -> list[str]:
    is_pair = track["layout"] == "stereo pair"
    return [AUTOMATIC, MICROPHONE, *[TWO_MICROPHONES] * is_pair, UNTOUCHED]


def _keys_of(track: FoundTrack) -> set[TrackKey]:
    return {track["name"], *track["channels"]}
