"""How `rtsep live` routes several microphones: which inputs it opens, and where stems return."""

import argparse
from dataclasses import replace

from rtsep.cli import microphone_options
from rtsep.cli.separator_request import SeparatorRequest
from rtsep.live.routing import Routing
from rtsep.util.limits import MAX_CHANNELS
lazy from rtsep.engine.contract import Separator
lazy from rtsep.engine.own_channels import OwnChannelRequest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    microphone_options.add_arguments(parser).add_argument(
        "--direct-outs",
        action="store_true",
        help="return each stem on the output that has its input's number, as on a desk's inserts",
    )


def microphone_inputs(request: SeparatorRequest, routing: Routing) -> tuple[int, ...]:
    """With no names and no channels given, every input of the device is a microphone."""
    return _inputs(replace(routing, usual_inputs=len(request.names) or MAX_CHANNELS + 1))


def route(
    request: SeparatorRequest, routing: Routing, separator: Separator, *, direct_outs: bool
) -> tuple[Routing, OwnChannelRequest]:
    """Open as many inputs as the separator has microphones, and send any direct outputs."""
    from rtsep.engine.contract import positions_of
    from rtsep.engine.own_channels import resolve_own_channels

    positions, is_own = positions_of(separator), request.has_own_channels
    if positions.model or is_own:
        count = positions.model.channels if positions.model else len(separator.sources)
        # Microphones are no speaker feeds, so their mix is heard in stereo.
        is_stereo = is_own or not routing.input_channels
        routing = replace(routing, usual_inputs=count, stereo_mix=is_stereo)
    own_channel = request.own_channels(routing.input_channels)
    if direct_outs:
        inputs = _inputs(routing)
        own = resolve_own_channels(own_channel, positions, separator.sources, len(inputs)) or ()
        pairs = zip(separator.sources, own, strict=True)
        direct = {source: tuple(inputs[c] for c in channels) for source, channels in pairs}
        routing = replace(routing, sends=direct | dict(routing.sends))
    # A preset that is loaded later keeps to own channels too.
    return routing, own_channel or is_own


def _inputs(routing: Routing) -> tuple[int, ...]:
    from rtsep.live.hardware import resolve_routing

    return routing.input_channels or resolve_routing(routing)[1]
