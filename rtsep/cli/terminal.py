"""All that commands print. Text is never read as markup, and control characters are defused."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rtsep.util.text import printable

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|inf)( ?[a-zA-Z%]{1,3})?|-?")


def say(text: str = "") -> None:
    """Print a result on standard output."""
    print(_lines(text), flush=True)


def notify(text: str) -> None:
    """Print a remark on standard error, which keeps pipes clean."""
    print(_lines(text), file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, numbers to the right."""
    from rich.cells import cell_len

    lines = [[printable(str(cell)) for cell in row] for row in [header, *rows]]
    columns = []
    for cells in zip(*lines, strict=True):
        width = max(map(cell_len, cells))
        numeric = all(_NUMBER.fullmatch(cell) for cell in cells[1:])
        gaps = [(cell, " " * (width - cell_len(cell))) for cell in cells]
        columns.append([gap + cell if numeric else cell + gap for cell, gap in gaps])
    for line in zip(*columns, strict=True):
        say("  ".join(line).rstrip())


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Show a bar on standard error, if that is a terminal. Yields a function of 0 to 1."""
    if not sys.stderr.isatty():
        yield lambda _done: None
        return

    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(label), total=1)
        yield lambda done: bar.update(task, completed=done)


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
