"""The one table of flags that do not go together, or that need another."""

from typing import NamedTuple

from rtsep.cli.flags import Flags, spelt
from rtsep.cli.separator_request import BLIND_SETTINGS
from rtsep.errors import UsageError


class Conflict(NamedTuple):
    """Wrong usage: a word of each list in `when` is given, and no word of `unless`.

    A word is a command, a flag, or a flag with a value as in `--method=auto`. The message has
    the matched words as {0}, {1} and so on.
    """

    when: tuple[str, ...]
    message: str = "{0} does not go with {1}. Leave one out."
    unless: str = ""


_OWN_CHANNEL = "--own-channel --mic"
_BLIND = "--sources --method=directed --grouping=directed"
_OFFLINE_BLIND = " ".join(["--groups", *(spelt(s) for s in BLIND_SETTINGS if s != "seed")])
_ANY_BLIND = f"--method --seed {_OFFLINE_BLIND}"
_ONE_OF = "give one of --preset P, --sources N, --sound-check NAME... and --close-mics"

# The first that matches is reported.
CONFLICTS = (
    # Close microphones and own channels
    Conflict(("--close-mics", "--preset", "export"), "{0} needs no preset. Leave one out."),
    Conflict(("--close-mics", "--preset --sources --separator --sound-check --online --method")),
    Conflict(("--close-mics", f"--adapt --rest {_OWN_CHANNEL} --takes --no-spatial --sharpness")),
    Conflict(("--close-mics", "--depth"), unless="--depth=0"),
    Conflict((_ANY_BLIND, "--close-mics"), unless="train"),
    Conflict((_OWN_CHANNEL, "--sources --online --method --rest --no-spatial")),
    Conflict(
        ("--names --untouched --causal",),
        "{0} is for --close-mics. Add that, or leave it out.",
        unless="--close-mics",
    ),
    Conflict(
        ("--input-channels", "train"),
        "{0} is for --close-mics. Add that, or leave it out.",
        unless="--close-mics",
    ),
    Conflict(
        ("--debleed --direct-outs",),
        "{0} needs --own-channel or --close-mics. Add one.",
        unless=f"--close-mics {_OWN_CHANNEL}",
    ),
    # Which separator
    Conflict(
        ("process",),
        "say how to separate: --preset P, or without training, --close-mics or --sources N.",
        unless="--preset --sources --separator --close-mics",
    ),
    Conflict(
        ("live",), _ONE_OF, unless="--preset --sources --separator --close-mics --sound-check"
    ),
    Conflict(("--separator", "--adapt --rest --online --sound-check --takes --quick --latency")),
    Conflict(("--separator", "--method"), unless="--method=auto"),
    Conflict(("--separator", "--save-preset", "live")),
    Conflict((_ANY_BLIND, "--separator", "process")),
    Conflict(("--sound-check", "--preset --sources"), _ONE_OF),
    Conflict(("--preset", "--sources", "live"), _ONE_OF, unless="--separator"),
    Conflict(
        ("--preset", "--latency"), "a preset has its own latency: give --latency to `rtsep train`"
    ),
    # Blind separation
    Conflict(
        ("--method", "live"),
        "--method is for blind separation: use it with --sources N",
        unless="--sources --separator",
    ),
    Conflict(
        ("--adapt --rest", "--sources --method=directed"),
        "{0} is for a preset, and not for blind separation: leave it out",
    ),
    Conflict(
        ("--takes --quick", "--sources"),
        "--takes and --quick are for a sound check, which --sources has not",
    ),
    Conflict(
        ("--online", "--preset"),
        "--online needs --sources N and no preset; a preset learns by --adapt",
    ),
    Conflict((_OFFLINE_BLIND, "--online")),
    Conflict(
        (_ANY_BLIND, "process"),
        "{0} is for blind separation: use --sources N in place of --preset, "
        "or add --method directed",
        unless=_BLIND,
    ),
    Conflict(
        ("--sharpness", _BLIND, "process"),
        "--sharpness does not go with blind separation. Use --mask-power.",
        unless="--online --separator",
    ),
    Conflict(
        ("--depth", _BLIND, "process"),
        "--depth needs a preset, or --online beside --sources.",
        unless="--online --separator",
    ),
    # Files, control and the other commands
    Conflict(("--name", "--output=-", "process"), "--name does not go with -o -. Leave one out."),
    Conflict(("debleed",), "say where the tracks should go: -o DIR.", unless="--output --dry-run"),
    Conflict(
        ("--output=-", "debleed"),
        "each track needs a file: give -o DIR. rtsep process --close-mics -o - pipes their remix.",
    ),
    Conflict(("--save-preset", "--skip-existing")),
    Conflict(
        ("--midi-profile --midi-map",),
        "--midi-profile and --midi-map need a MIDI file. Give one with --midi.",
        unless="--midi-file live",
    ),
    Conflict(
        ("--web-host --web-port",),
        "--web-host and --web-port say where --web listens. Add --web.",
        unless="--web",
    ),
    Conflict(("--web-new-link",), "{0} is for --web. Add that, or leave it out.", unless="--web"),
    Conflict(
        ("export",),
        "say what to export: a preset, or --close-mics for the plug-in that learns.",
        unless="--preset --close-mics",
    ),
    Conflict(
        ("export",),
        "say where the plug-in should go: -o DIR, or --install.",
        unless="--output --install",
    ),
    Conflict(
        ("--preset --sources", "plugins"),
        "--preset and --sources go with --check.",
        unless="--check",
    ),
)


def check_conflicts(command: str, request: Flags) -> None:
    """Raise `UsageError` for flags that cannot work together, whatever the input."""
    given = {command}
    for name, value in request.given().items():
        text = f"{value:g}" if isinstance(value, float) else value
        given |= {spelt(name), f"{spelt(name)}={text}"}
    for when, message, unless in CONFLICTS:
        matches = [next((word for word in words.split() if word in given), "") for words in when]
        if all(matches) and given.isdisjoint(unless.split()):
            raise UsageError(message.format(*matches))
