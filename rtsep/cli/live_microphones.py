"""How `rtsep live` routes several microphones: which inputs it opens, and where stems return."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from rtsep.cli import microphone_options
from rtsep.cli.target import check_target
from rtsep.errors import RtsepError
from rtsep.live.routing import Routing
from rtsep.util.limits import DEFAULT_LATENCY_MS, MAX_CHANNELS

if TYPE_CHECKING:
    from rtsep.engine.contract import Separator
    from rtsep.engine.own_channels import OwnChannelRequest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    microphone_options.add_arguments(parser).add_argument(
        "--direct-outs",
        action="store_true",
        help="return each stem on the output that has its input's number, as on a desk's inserts",
    )


def close_mics(args: argparse.Namespace, routing: Routing) -> Separator:
    """With no names and no channels given, every input of the device is a microphone."""
    from rtsep.learning.close_mics import CloseMics

    if args.save_preset:
        if args.save_preset.exists():
            raise RtsepError(f"{args.save_preset} exists. Give --save-preset a new name.")
        check_target(args.save_preset, force=False)
    request = microphone_options.close_mic_request(args)
    inputs = _inputs(replace(routing, usual_inputs=len(args.names) or MAX_CHANNELS + 1))
    return CloseMics(
        request.names_for(inputs),
        untouched=[place + 1 for place in request.untouched_among(inputs)],
        latency_ms=DEFAULT_LATENCY_MS if args.latency is None else args.latency,
        background=True,
        save_to=args.save_preset,
    )


def route(
    args: argparse.Namespace, routing: Routing, separator: Separator
) -> tuple[Routing, OwnChannelRequest]:
    """Open as many inputs as the separator has microphones, and send any direct outputs."""
    from rtsep.engine.contract import positions_of
    from rtsep.engine.own_channels import resolve_own_channels

    positions, is_own = positions_of(separator), microphone_options.has_own_channels(args)
    if positions.model or is_own:
        count = positions.model.channels if positions.model else len(separator.sources)
        # Microphones are no speaker feeds, so their mix is heard in stereo.
        is_stereo = is_own or not routing.input_channels
        routing = replace(routing, usual_inputs=count, stereo_mix=is_stereo)
    request = microphone_options.own_channel_request(args, routing.input_channels)
    if args.direct_outs:
        inputs = _inputs(routing)
        own = resolve_own_channels(request, positions, separator.sources, len(inputs)) or ()
        pairs = zip(separator.sources, own, strict=True)
        direct = {source: tuple(inputs[c] for c in channels) for source, channels in pairs}
        routing = replace(routing, sends=direct | dict(routing.sends))
    # A preset that is loaded later keeps to own channels too.
    return routing, request or is_own


def _inputs(routing: Routing) -> tuple[int, ...]:
    from rtsep.live.hardware import resolve_routing

    return routing.input_channels or resolve_routing(routing)[1]
