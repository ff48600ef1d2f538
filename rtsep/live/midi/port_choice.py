"""Which of the MIDI ports that exist now are listened to, and with what profile and bindings."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from rtsep.control.bindings import Binding, Profile
from rtsep.control.maps import DEFAULT_PROFILE, profile_for, profile_named, profiles
from rtsep.control.port_names import is_loopback, named_exactly, named_partly
from rtsep.live.midi.port_manager import VIRTUAL_PORT

# The inputs of each MIDI system, the preferred system first.
Inputs = Mapping[str, Sequence[str]]


class Port(NamedTuple):
    system: str
    name: str


class PortConfig(NamedTuple):
    profile: Profile
    bindings: tuple[Binding, ...]
    hints: tuple[str, ...]  # parts of the device's name


class PortChooser:
    """`requests` are like `NAME` or `NAME=PROFILE`. With none, known controllers are taken."""

    def __init__(self, requests: Sequence[str], profile: str | None) -> None:
        asked = profile_named(profile) if profile else None
        self._virtual_profile = asked or profile_named(DEFAULT_PROFILE)
        self._requests: dict[str, Profile | None] = {}
        for request in requests:
            name, _, own = request.rpartition("=")
            self._requests[name or request] = profile_named(own) if name and own else asked
        self._is_automatic = not requests
        self._virtual_profile = self._requests.pop(VIRTUAL_PORT, None) or self._virtual_profile
        self._seen_exactly: set[str] = set()

    def missing(self, inputs: Inputs) -> list[str]:
        return [name for name in self._requests if not self._find(name, inputs)]

    def configs(
        self, inputs: Inputs, bindings: Sequence[Binding], *, everything: bool
    ) -> dict[Port, PortConfig]:
        wanted = {binding.port for binding in bindings if binding.port}
        ports_by_name = {name: self._find(name, inputs) for name in wanted - {VIRTUAL_PORT}}
        ports_by_name[VIRTUAL_PORT] = [Port(system, VIRTUAL_PORT) for system in inputs]
        ports = [port for found in ports_by_name.values() for port in found]
        if everything or (self._is_automatic and not all(one.port for one in bindings)):
            ports += _from_first_system(
                inputs, lambda names: [n for n in names if not is_loopback(n)]
            )
        if self._is_automatic:
            for profile in profiles().values():
                if profile.ports:
                    ports += _from_first_system(inputs, partial(_ports_of_profile, profile))

        chosen = {port: (profile_for(port.name), "") for port in ports}
        chosen |= dict.fromkeys(ports_by_name[VIRTUAL_PORT], (self._virtual_profile, ""))
        for name, asked in self._requests.items():
            for port in self._find(name, inputs):
                chosen[port] = asked or profile_for(port.name), name
        return {
            port: PortConfig(
                profile,
                tuple(one for one in bindings if not one.port or port in ports_by_name[one.port]),
                tuple(filter(None, (*profile.ports, request))),
            )
            for port, (profile, request) in chosen.items()
        }

    def _find(self, wanted: str, inputs: Inputs) -> list[Port]:
        if exact := _from_first_system(inputs, partial(named_exactly, wanted)):
            self._seen_exactly.add(wanted)
        # While "Deck" is unplugged, "Deck 2" does not stand in for it.
        if wanted in self._seen_exactly:
            return exact
        return _from_first_system(inputs, partial(named_partly, wanted))


def _ports_of_profile(profile: Profile, names: Sequence[str]) -> list[str]:
    return [name for name in names if profile_for(name) is profile]


def _from_first_system(inputs: Inputs, pick: Callable[[Sequence[str]], list[str]]) -> list[Port]:
    """A bridge lists one device in two systems. Received twice, each press would undo itself."""
    for system, names in inputs.items():
        if picked := pick(names):
            return [Port(system, name) for name in picked]
    return []
