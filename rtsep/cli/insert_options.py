"""--insert and --separator, which `process` and `live` share."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from rtsep.errors import UsageError
from rtsep.inserts.request import parse_insert

if TYPE_CHECKING:
    from rtsep.engine.contract import Separator
    from rtsep.engine.mix_graph import MixGraph
    from rtsep.preset import Preset

# Flags that choose or shape a separator in another way.
_CONFLICTING_FLAGS = (
    "adapt",
    "rest",
    "online",
    "method",
    "sound-check",
    "takes",
    "quick",
    "latency",
)


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("plug-ins", "'rtsep plugins' lists what is installed.")
    group.add_argument(
        "--insert",
        action="append",
        default=[],
        metavar="SOURCE=PLUGIN[,PARAMETER=VALUE...]",
        help="put an effect on a source or on 'master'; repeat it for a chain",
    )
    group.add_argument("--separator", metavar="NAME", help="separate with this installed separator")


def check(args: Namespace) -> None:
    """Refuse wrong usage, and names that are not installed, before any work is done."""
    requests = [parse_insert(text) for text in args.insert]
    if args.separator is not None:
        from rtsep.engine.registry import find

        for flag in _CONFLICTING_FLAGS:
            if getattr(args, flag.replace("-", "_"), None) not in (None, False, "auto"):
                raise UsageError(f"--separator does not go with --{flag}. Leave one out.")
        find(args.separator)
    if requests:
        from rtsep.inserts.lookup import find_effect

        for request in requests:
            find_effect(request.plugin)


def separator_options(args: Namespace, preset: Preset | None) -> dict[str, Any]:
    given = {"preset": preset, "sources": getattr(args, "sources", None)}
    return {name: value for name, value in given.items() if value is not None}


def chosen_separator(args: Namespace, preset: Preset | None) -> Separator | None:
    """A new separator of the kind that --separator names, or None without that flag."""
    if args.separator is None:
        return None
    from rtsep.engine.registry import load

    return load(args.separator, **separator_options(args, preset))


def attach(args: Namespace, engine: MixGraph) -> None:
    """Give the inserts to an engine that will process a file."""
    if args.insert:
        from rtsep.inserts.build import rack_builder

        if build := rack_builder(args.insert, live=False):
            engine.attach_inserts(build)
