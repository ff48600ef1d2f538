"""rtsep plugins: list effects and separators, describe an effect, or check a separator."""

from argparse import ArgumentParser
from functools import partial

from rtsep.cli.conflicts import check_conflicts
from rtsep.cli.flags import Flags
from rtsep.cli.separator_builder import installed_options
from rtsep.cli.separator_request import SeparatorRequest
from rtsep.cli.terminal import notify, say, table
from rtsep.engine import registry
from rtsep.errors import RtsepError
from rtsep.inserts import catalogue
from rtsep.inserts.effect import BYPASS, Effect, slug
from rtsep.inserts.lookup import find_effect

# For the few ranges that depend on the sample rate.
_SAMPLERATE = 48_000


class Request(Flags):
    plugin: str | None
    check: str | None
    separation: SeparatorRequest


def add_arguments(parser: ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "plugin",
        nargs="?",
        metavar="PLUGIN",
        help="show the parameters of an effect: an LV2 name or URI, or a VST3 or Audio Unit path",
    )
    choice.add_argument(
        "--check", metavar="SEPARATOR", help="check that a separator keeps the contract"
    )
    parser.add_argument("--preset", metavar="P", help="for a separator that needs one")
    parser.add_argument(
        "--sources", type=int, metavar="N", help="for a separator that needs a count"
    )


def run(request: Request) -> None:
    check_conflicts("plugins", request)
    if request.check is not None:
        _check(request.check, request.separation)
    elif request.plugin is not None:
        _describe(find_effect(request.plugin))
    else:
        _list_effects()
        _list_separators()


def _list_effects() -> None:
    try:
        effects = [plugin for plugin in catalogue.installed() if plugin.is_effect]
    except RtsepError as error:
        notify(str(error))
        return
    if not effects:
        notify("No LV2 effect is installed. Try the package mda-lv2, or set LV2_PATH.")
        return
    rows = [
        (slug(each.name), each.category, _channels(each), each.location)
        for each in effects
        if not each.unusable_reason
    ]
    table(("effect", "kind", "in/out", "URI"), rows)
    for effect in effects:
        if effect.unusable_reason:
            say(f"Cannot use {effect.name}: {effect.unusable_reason}.")
    say("\n'rtsep plugins EFFECT' shows an effect's parameters.\n")


def _list_separators() -> None:
    rows = [(entry.name, f"{entry.package} {entry.version}") for entry in registry.installed()]
    table(("separator", "from"), rows)


def _channels(effect: Effect) -> str:
    return f"{len(effect.inputs)}/{effect.outputs}"


def _describe(effect: Effect) -> None:
    say(f"{effect.name}\n{effect.location}\naudio in/out: {_channels(effect)}\n")
    rows = [
        (each.symbol, each.label, f"{each.default:g}", each.range)
        for each in (BYPASS, *effect.parameters(_SAMPLERATE))
    ]
    table(("parameter", "meaning", "default", "range"), rows)


def _check(name: str, request: SeparatorRequest) -> None:
    from rtsep.engine.conformance import check
    from rtsep.engine.contract import close_separator

    entry = registry.find(name)
    make = partial(entry.create, **installed_options(request))
    close_separator(make())  # A missing --preset is not the separator's fault.
    if problems := check(make):
        raise RtsepError("\n".join([f"{entry.name} breaks the contract:", *problems]))
    say(f"{entry.name} keeps the contract.")
