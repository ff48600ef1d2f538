"""One take from its files to its result: the way in for commands and the studio.

    with open_take(take) as inputs:                      # take is from find_takes
        recording = examine(take.name, inputs, progress)  # slow, and needed once
        plan = make_plan(recording, Choices(...))         # quick; make_report(plan) describes it
        report = write_result(plan, output, place, rules, progress)

`Cleaning` gives the same audio and report with no files. A progress function is told the share
that is done, and cancels the work by raising.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from rtsep.audiofile.reader import open_audio
from rtsep.audiofile.selection import Selection
from rtsep.batch.naming import Place
from rtsep.batch.pool import Progress
from rtsep.batch.record import origin_of
from rtsep.batch.result import Overwriting, Result
from rtsep.errors import RtsepError
from rtsep.multitrack.choices import Choices
from rtsep.multitrack.inputs import Input
from rtsep.multitrack.opening import WHOLE, open_take
from rtsep.multitrack.plan import Plan, make_plan
from rtsep.multitrack.progress import EXAMINING_SHARE, ignore, part_of
from rtsep.multitrack.recording import TooManyChannelsError, examine
from rtsep.multitrack.report import Report, make_report
from rtsep.multitrack.takes import Take
from rtsep.multitrack.writing import Output, write_remix_to_standard_output, write_result


@dataclass(frozen=True)
class Settings:
    """What to make of every take. Settings that give different files differ in `fingerprint`.

    `before_cleaning` is given each plan, and what it returns is called once the files are written.
    """

    output: Output
    choices: Choices = field(default_factory=Choices)
    selection: Selection = WHOLE
    causal: bool = False
    dry_run: bool = False
    fingerprint: str = ""
    before_cleaning: Callable[[Plan], Callable[[], None]] | None = None


def run_take(
    take: Take,
    settings: Settings,
    place: Place | None,
    rules: Overwriting,
    progress: Progress = ignore,
) -> Report | None:
    """Returns None if it was done before. With no `place`, the remix goes to standard output."""
    origin = origin_of(take.paths[0], settings.fingerprint, take.paths[1:])
    if place and not settings.dry_run and _is_done(take, settings, place, rules, origin):
        return None
    share = 1 if settings.dry_run else EXAMINING_SHARE
    with open_take(take, settings.selection) as inputs:
        examining = part_of(progress, 0, share)
        plan = plan_take(take, inputs, settings.choices, examining, causal=settings.causal)
        if settings.dry_run:
            return make_report(plan, sync=settings.output.sync)
        afterwards = settings.before_cleaning(plan) if settings.before_cleaning else None
        progress = part_of(progress, share, 1 - share)
        if place:
            report = write_result(plan, settings.output, place, rules, progress, origin)
        else:
            report = write_remix_to_standard_output(plan, settings.output, progress)
        if afterwards:
            afterwards()
        return report


def plan_take(
    take: Take,
    inputs: Sequence[Input],
    choices: Choices,
    progress: Progress,
    *,
    causal: bool = False,
) -> Plan:
    """Examine and plan for a command, whose flags an error may name."""
    try:
        return make_plan(examine(take.name, inputs, progress, causal=causal), choices)
    except TooManyChannelsError as error:
        raise RtsepError(f"{error} Choose some with --input-channels.") from None


def _is_done(
    take: Take, settings: Settings, place: Place, rules: Overwriting, origin: str | None
) -> bool:
    """Known before the recording is examined, which takes long."""
    if not origin:
        return False
    with open_audio(take.paths[0]) as reader:
        extension = (settings.output.encoding.format or reader.format).extension
    return Result(place, extension, take.paths[0], origin).is_done(rules)
