"""Finding out before the work whether its result can be written."""

from collections.abc import Iterable
from pathlib import Path

from rtsep.batch.result import Overwriting, check_folder, identity
from rtsep.util.files import cannot_write


def check_target(target: Path, *, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a file that must not be replaced or cannot be made. Leaves nothing behind."""
    protected = frozenset(filter(None, map(identity, inputs)))
    try:
        Overwriting(force=force, inputs=protected).check(target)
    except OSError as error:
        raise cannot_write(target, error) from error
    check_folder(target.parent)
