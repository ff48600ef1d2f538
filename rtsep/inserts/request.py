"""The text that asks for an insert, on the command line and in a set-up file."""

import re
from typing import NamedTuple

from rtsep.errors import UsageError

# Names and paths may hold commas too, so only one that comes before `word=` starts a setting.
_BEFORE_SETTING = re.compile(r",(?=\s*\w+\s*=)")


class Request(NamedTuple):
    target: str  # a source's name or number, or "master"
    plugin: str
    settings: dict[str, str]


def parse_insert(text: str) -> Request:
    """Read `TARGET=PLUGIN[,PARAMETER=VALUE...]`, without looking for either."""
    target, _, rest = text.partition("=")
    plugin, *pairs = (part.strip() for part in _BEFORE_SETTING.split(rest))
    if not target.strip() or not plugin:
        raise UsageError(
            f"cannot read the insert {text!r}. Write SOURCE=PLUGIN[,PARAMETER=VALUE...], "
            "such as vocals=mda-ambience,mix=0.3."
        )
    settings = (pair.partition("=") for pair in pairs)
    return Request(
        target.strip(), plugin, {key.strip(): value.strip() for key, _, value in settings}
    )
