"""Changing the preset of a running session."""

from collections.abc import Sequence

from rtsep.engine.contract import Separator
from rtsep.inserts.request import parse_insert
from rtsep.live.session import InsertBuilder, LiveSession
from rtsep.util.text import folded


def change_preset(session: LiveSession, separator: Separator, inserts: Sequence[str]) -> list[str]:
    """Cross-fade to `separator`, and return the `inserts` that it has a strip for.

    Only those are kept. A failure changes nothing.
    """
    strips = {"master", *(folded(name) for name in separator.sources)}
    strips |= {str(number) for number in range(1, len(separator.sources) + 1)}
    kept = [text for text in inserts if folded(parse_insert(text).target) in strips]
    session.load(separator, live_inserts(kept))
    return kept


def live_inserts(inserts: Sequence[str]) -> InsertBuilder | None:
    """`inserts` are as given to --insert. The plug-in host is imported only if there are any."""
    if not inserts:
        return None
    from rtsep.inserts.build import rack_builder

    return rack_builder(inserts, live=True)
