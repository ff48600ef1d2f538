"""The studio's HTTP routes, for uploads, pictures, audio and exports."""

import asyncio
import secrets
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from rtsep.errors import RtsepError
from rtsep.studio.cards import StemRenderer
from rtsep.studio.exports import exported
from rtsep.studio.project import Project
from rtsep.studio.sorting import SortOptions
from rtsep.ui.web.channel import not_understood
from rtsep.ui.web.studio.picture import picture
from rtsep.ui.web.studio.studio import MAX_UPLOAD_MB, Studio
from rtsep.util.files import cannot_write

_MAX_UPLOAD_BYTES = MAX_UPLOAD_MB * 10**6
_MAX_SOUND_SECONDS = 4


def studio_app(studio: Studio, first: Path | None, *, sort_again: bool = False) -> web.Application:
    """`first` is a file to begin with. With `sort_again`, earlier work on it is sorted anew."""

    async def begin(_app: web.Application) -> None:
        if first:
            studio.open_file(first, first.name, studio.sorting, sort_again=sort_again)

    async def end(_app: web.Application) -> None:
        studio.operations.close()

    routes = _Routes(studio)
    app = web.Application()
    app.router.add_put("/recording", routes.upload)
    app.router.add_get("/picture", routes.picture)
    app.router.add_get("/sound", routes.sound)
    app.router.add_get("/export", routes.download)
    studio.channel.mount(app)
    app.on_startup.append(begin)
    app.on_cleanup.append(end)
    return app


class _Routes:
    def __init__(self, studio: Studio) -> None:
        self._studio = studio
        self._picture = lru_cache(maxsize=2)(picture)

    async def upload(self, request: web.Request) -> web.Response:
        (sources,) = _numbers(request, "sources", 1)
        sorting = SortOptions(request.query.get("method", ""), sources)
        self._studio.operations.check_idle()
        _check_size(request.content_length or 0)
        path = self._studio.library.folder / f".upload-{secrets.token_hex(6)}"
        try:
            await _receive(request, path)
            self._studio.open_file(
                path, request.query.get("name", "recording"), sorting, uploaded=True
            )
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        return web.Response(status=202)

    async def picture(self, request: web.Request) -> web.Response:
        project = self._project(request)
        drawn = await asyncio.to_thread(self._picture, project.recording, project.cards)
        return web.json_response(drawn)

    async def sound(self, request: web.Request) -> web.Response:
        """A stretch of the mix of the groups in the query's `heard`, as planar 32-bit floats."""
        project = self._project(request)
        recording = project.recording
        owners = _numbers(request, "owners", len(project.cards))
        start, stop = _numbers(request, "span", 2)
        if (
            not start
            < stop
            <= min(recording.frames, start + _MAX_SOUND_SECONDS * recording.samplerate)
        ):
            raise not_understood()
        stems = StemRenderer(recording, project.cards, owners, [_numbers(request, "heard")])
        (sound,) = await asyncio.to_thread(stems.between, start, stop)
        if recording.channels > 2:
            sound = sound.mean(axis=1, keepdims=True)
        return web.Response(body=sound.T.astype("<f4").tobytes())

    async def download(self, request: web.Request) -> web.FileResponse:
        path = exported(self._studio.opened().folder).get(request.query.get("path", ""))
        if path is None:
            raise web.HTTPNotFound(text="There is no such export.")
        disposition = f"attachment; filename*=UTF-8''{quote(path.name)}"
        return web.FileResponse(path, headers={"Content-Disposition": disposition})

    def _project(self, request: web.Request) -> Project:
        project = self._studio.opened()
        if request.query.get("cards") != project.arrangement.cards:
            raise web.HTTPGone(text="These cards have been replaced.")
        return project


async def _receive(request: web.Request, path: Path) -> None:
    try:
        with path.open("xb") as file:
            async for piece in request.content.iter_any():
                _check_size(file.tell() + len(piece))
                file.write(piece)
    except ConnectionError as error:
        raise RtsepError("the upload broke off. Try again.") from error
    except OSError as error:
        raise cannot_write(path.parent, error) from error


def _check_size(size: int) -> None:
    if size > _MAX_UPLOAD_BYTES:
        text = f"the file is larger than {MAX_UPLOAD_MB} MB. Name it after 'rtsep studio' instead."
        raise web.HTTPRequestEntityTooLarge(_MAX_UPLOAD_BYTES, size, text=text)


def _numbers(request: web.Request, key: str, count: int | None = None) -> list[int]:
    """Whole numbers from a list such as `0,2,1` in the query."""
    words = [word for word in request.query.get(key, "").split(",") if word]
    plain = all(word.isdecimal() and len(word) < 12 for word in words)
    if not plain or count not in (None, len(words)):
        raise not_understood()
    return list(map(int, words))
