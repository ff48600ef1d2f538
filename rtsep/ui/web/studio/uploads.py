"""The files of one drop on a page, which wait in the working folder until all have arrived."""

import os
import secrets
import shutil
from collections.abc import AsyncIterable, Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from rtsep.audiofile.finder import PassedOver
from rtsep.audiofile.names import safe_name
from rtsep.errors import RtsepError
from rtsep.multitrack.files import describe_file
from rtsep.multitrack.takes import Take, find_takes
from rtsep.studio.claims import Claims
from rtsep.util.files import cannot_write, unused_path

MAX_GIGABYTES = 20
MAX_FILES = 500

_MAX_BYTES = MAX_GIGABYTES * 10**9
_DEEPEST = 8
_PREFIX = ".upload-"


class Upload:
    """`batch` is the page's own name for it."""

    def __init__(self, parent: Path, batch: str) -> None:
        self.batch = batch
        self._folder = parent / f"{_PREFIX}{secrets.token_hex(6)}"
        self._names: dict[Path, str] = {}
        self._bytes = 0
        self._claims = Claims()
        try:
            self._folder.mkdir()
        except OSError as error:
            raise cannot_write(parent, error) from error
        self._claims.take(self._folder)

    async def receive(self, name: str, pieces: AsyncIterable[bytes], size: int) -> None:
        """`name` may have folders before it. `size` is 0 if it is not stated."""
        if len(self._names) == MAX_FILES:
            raise RtsepError(f"there are more than {MAX_FILES} files. Drop one recording's.")
        self._check_size(size)
        *folders, last = map(safe_name, name.split("/")[-_DEEPEST:])
        home = self._folder.joinpath("files", *folders)
        path = unused_path(home, Path(last).stem, Path(last).suffix)
        try:
            if size > shutil.disk_usage(self._folder).free:
                raise RtsepError(f"{self._folder.parent} has no room for {name}. Make some.")
            home.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                async for piece in pieces:
                    self._check_size(len(piece))
                    self._bytes += file.write(piece)
        except ConnectionError as error:
            raise RtsepError("the upload broke off. Try again.") from error
        except OSError as error:
            raise cannot_write(self._folder.parent, error) from error
        self._names[path] = name

    @property
    def label(self) -> str:
        first, *others = self._names.values()
        return f"{len(self._names)} files" if others else first.rpartition("/")[2]

    def takes(self, notify: Callable[[str], None], *, together: bool) -> list[Take]:
        """No file is given by name, for then a playlist could bring in others from this machine."""
        if len(self._names) == 1:
            file = describe_file(str(*self._names))
            return [Take(file.name, (file,))]
        passed_over = PassedOver()
        takes = find_takes(
            [str(self._folder / "files")], passed_over=passed_over, together=together
        )
        for sentence in passed_over.sentences():
            notify(sentence)
        return takes

    def in_users_terms(self, text: str) -> str:
        for path, name in self._names.items():
            text = text.replace(str(path), name.rpartition("/")[2])
        root = str(self._folder / "files")
        return text.replace(root + os.sep, "").replace(root, "what you dropped")

    def discard(self) -> None:
        self._claims.release_all_but(None)
        shutil.rmtree(self._folder, ignore_errors=True)

    def _check_size(self, more: int) -> None:
        if (size := self._bytes + more) > _MAX_BYTES:
            text = f"that is more than {MAX_GIGABYTES} GB. Name it after 'rtsep studio' instead."
            raise web.HTTPRequestEntityTooLarge(_MAX_BYTES, size, text=text)


def sweep_uploads(parent: Path) -> None:
    """Remove what studios that were killed have left."""
    claims = Claims()
    for folder in parent.glob(f"{_PREFIX}*/"):
        with suppress(RtsepError):
            if not folder.is_symlink():
                claims.take(folder)
                claims.release_all_but(None)
                shutil.rmtree(folder, ignore_errors=True)
