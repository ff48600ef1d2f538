"""Finds a stream's devices by what the user calls them.

A request is a name, a number or a part of a name. After a comma may follow a part of the system's
name, and then `exclusive`: "Speakers, WASAPI". A system alone stands for its default device.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import product

from rtsep.errors import RtsepError
from rtsep.live.devices import ASIO, DIRECTIONS, WASAPI, Device, Direction
from rtsep.util.text import folded

_EXCLUSIVE = re.compile(r"(?:^|,|(?<=WASAPI))\s*exclusive\s*$", re.IGNORECASE)
_MME_NAME_LENGTH = 31  # It cuts off the rest.


def asks_for_asio(request: str | None) -> bool:
    return bool(re.search(r"\basio", request or "", re.IGNORECASE))


def asks_for_exclusive(request: str | None) -> bool:
    return bool(_EXCLUSIVE.search(request or ""))


def choose_devices(
    devices: list[Device], requests: Mapping[Direction, str | None]
) -> dict[Direction, Device]:
    """A device for each end, all of one system, as a stream needs. None asks for the default."""
    matches = {way: _matches(devices, request, way) for way, request in requests.items()}
    for system in _systems_by_preference(devices, is_named=any(requests.values())):
        ends = {way: [d for d in found if d.system == system] for way, found in matches.items()}
        if system == ASIO:  # A process can load one driver, which then serves both ends.
            shared = [d for d in devices if all(d in found for found in ends.values())]
            ends = dict.fromkeys(ends, shared)
        if all(ends.values()):
            return {way: _the_one(found, requests[way], way) for way, found in ends.items()}
    raise _cannot_combine(matches, requests)


def default_devices(devices: list[Device]) -> dict[Direction, Device]:
    """What a stream takes that names no device: both ends if it can, or else the output."""
    for ends in (DIRECTIONS, DIRECTIONS[1:]):
        with suppress(RtsepError):
            return choose_devices(devices, dict.fromkeys(ends))
    return {}


def _systems_by_preference(devices: list[Device], *, is_named: bool) -> list[str]:
    """PortAudio puts MME first, which is the slowest. ASIO has no default that the user chose."""
    first = [ASIO, WASAPI] if is_named else [WASAPI]
    return list(dict.fromkeys([*first, *(device.system for device in devices)]))


def _matches(devices: list[Device], request: str | None, direction: Direction) -> list[Device]:
    """The devices that a request may mean, with each system's default first."""
    able = [device for device in devices if device.channels[direction]]
    if not able:
        cure = "Connect one, or start JACK" + (", or loop a --file" if direction == "input" else "")
        raise RtsepError(f"there is no audio {direction} device. {cure}.")
    able.sort(key=lambda device: direction not in device.default_for)
    if not request:
        return able

    wanted = _EXCLUSIVE.sub("", request).strip()
    if asks_for_exclusive(request):
        able = [device for device in able if device.system == WASAPI]
        if not able:
            raise RtsepError("only WASAPI, on Windows, has an exclusive mode. Leave that word out.")
    name, comma, system = (part.strip() for part in wanted.rpartition(","))
    in_system = [device for device in able if system.casefold() in device.system.casefold()]
    found = (
        _named(able, wanted, partly=False)
        or (_named(in_system, name, partly=True) if comma else [])
        or ([] if comma or not _names_system(wanted, in_system) else in_system)
        or _named(able, wanted, partly=True)
    )
    if not found:
        raise _no_one_device(f"no audio {direction} matches", request, able)
    return found


def _named(devices: list[Device], wanted: str, *, partly: bool) -> list[Device]:
    key = folded(wanted)

    def names(device: Device) -> list[str]:
        """A name that was copied from MME's list finds its device under WASAPI too."""
        cut = [device.name[:_MME_NAME_LENGTH]] if device.system == WASAPI else []
        return [name.strip() for name in (device.name, *cut)]

    return (
        [device for device in devices if wanted in names(device)]
        or [d for d in devices if key in (*map(folded, names(d)), str(d.index))]
        or [device for device in devices if partly and key in folded(device.name)]
    )


def _names_system(wanted: str, devices: list[Device]) -> bool:
    """Whether this is the whole name of the devices' system, if without its "Windows"."""
    spellings = {wanted.casefold(), f"windows {wanted.casefold()}"}
    return not wanted or any(device.system.casefold() in spellings for device in devices)


def _the_one(found: list[Device], request: str | None, direction: Direction) -> Device:
    wants_default = _names_system(_EXCLUSIVE.sub("", request or "").strip(), found)
    if not wants_default and len({device.name for device in found}) > 1:
        raise _no_one_device(f"several audio {direction}s match", request, found)
    return found[0]


def _no_one_device(problem: str, request: str | None, choices: list[Device]) -> RtsepError:
    """Windows lists each device in several systems, and the preferred one has the whole names."""
    preferred = [device for device in choices if device.system in (ASIO, WASAPI)]
    listed = sorted(preferred or choices, key=lambda device: device.index)
    names = "; ".join(dict.fromkeys(device.name for device in listed))
    return RtsepError(f"{problem} {request!r}. Choose from: {names}. See 'rtsep devices'.")


def _cannot_combine(
    matches: Mapping[Direction, list[Device]], requests: Mapping[Direction, str | None]
) -> RtsepError:
    if any(a.system == b.system for a, b in product(matches["input"], matches["output"])):
        return RtsepError(
            "ASIO needs one driver for both input and output. Name the same one for both, "
            "or use WASAPI. See 'rtsep devices --asio'."
        )
    ends = []
    for way, found in matches.items():
        subject = f"the {way} {requests[way]!r}" if requests[way] else f"every {way}"
        ends.append(f"{subject} is on {' or '.join(dict.fromkeys(d.system for d in found))}")
    return RtsepError(f"{', but '.join(ends)}. Choose both from one system: see 'rtsep devices'.")
