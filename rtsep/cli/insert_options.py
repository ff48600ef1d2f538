"""--insert and --separator, which `process` and `live` share."""

from argparse import ArgumentParser

from rtsep.cli.flags import Flags
from rtsep.inserts.request import parse_insert
lazy from rtsep.engine.mix_graph import MixGraph
lazy from rtsep.inserts.build import rack_builder
lazy from rtsep.inserts.lookup import find_effect


class InsertRequest(Flags):
    insert: tuple[str, ...] = ()

    def check(self) -> None:
        """Refuse wrong usage, and effects that are not installed, before any work is done."""
        for insert in [parse_insert(text) for text in self.insert]:
            find_effect(insert.plugin)

    def attach(self, engine: MixGraph) -> None:
        """Give the inserts to an engine that will process a file."""
        if self.insert and (build := rack_builder(self.insert, live=False)):
            engine.attach_inserts(build)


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
