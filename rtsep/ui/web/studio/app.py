"""The studio's HTTP routes, for uploads, pictures, audio and exports."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import batched
from urllib.parse import quote

import numpy as np
from aiohttp import web

from rtsep.multitrack.takes import Take
from rtsep.studio.cards import StemRenderer
from rtsep.studio.exports import exported, exported_in, zipped
from rtsep.studio.preview import Preview
from rtsep.studio.project import Project
from rtsep.studio.sorting import SortOptions
from rtsep.studio.track_project import TrackProject
from rtsep.ui.web.channel import not_understood
from rtsep.ui.web.studio.picture import picture
from rtsep.ui.web.studio.studio import Studio
from rtsep.ui.web.studio.tracks import curves
from rtsep.ui.web.studio.uploads import sweep_uploads

_MAX_SOUND_SECONDS = 4


def studio_app(
    studio: Studio, first: Sequence[Take] | None, *, sort: bool = False
) -> web.Application:
    """`first` are recordings to begin with, and `sort` is as for `Studio.open_takes`."""

    async def begin(_app: web.Application) -> None:
        sweep_uploads(studio.library.folder)
        if first:
            studio.open_takes(first, sort=sort)

    async def end(_app: web.Application) -> None:
        studio.close()

    routes = _Routes(studio)
    app = web.Application()
    app.router.add_put("/recording", routes.upload)
    app.router.add_get("/picture", routes.picture)
    app.router.add_get("/sound", routes.sound)
    app.router.add_get("/curves", routes.curves)
    app.router.add_get("/mix", routes.mix)
    app.router.add_get("/export", routes.download)
    app.router.add_get("/zip", routes.download_zip)
    studio.channel.mount(app)
    app.on_startup.append(begin)
    app.on_cleanup.append(end)
    return app


class _Routes:
    def __init__(self, studio: Studio) -> None:
        self._studio = studio
        self._picture = lru_cache(maxsize=2)(picture)

    async def upload(self, request: web.Request) -> web.Response:
        """A song, or with `batch` one of the files of a drop: `place` is its number and theirs."""
        (sources,) = _numbers(request, "sources", 1)
        sorting = SortOptions(request.query.get("method", ""), sources)
        batch = request.query.get("batch", "")
        number, count = _numbers(request, "place", 2) if batch else (1, 1)
        upload = self._studio.upload_for(batch, is_first=number == 1)
        try:
            name = request.query.get("name", "recording")
            await upload.receive(name, request.content.iter_any(), request.content_length or 0)
            if number == count:
                together = request.query.get("together") == "true"
                self._studio.open_upload(upload, sorting, together=together, as_song=not batch)
        except BaseException:
            upload.discard()
            raise
        return web.Response(status=202)

    async def picture(self, request: web.Request) -> web.Response:
        project = self._project(request)
        drawn = await asyncio.to_thread(self._picture, project.recording, project.cards)
        return web.json_response(drawn)

    async def sound(self, request: web.Request) -> web.Response:
        """A stretch of the mix of a song's groups of cards in the query's `heard`."""
        project = self._project(request)
        recording = project.recording
        owners = _numbers(request, "owners", len(project.cards))
        span = _span(request, recording.frames, recording.samplerate)
        stems = StemRenderer(recording, project.cards, owners, [_numbers(request, "heard")])
        (sound,) = await asyncio.to_thread(stems.between, *span)
        return _planar(sound.mean(axis=1, keepdims=True) if recording.channels > 2 else sound)

    async def curves(self, request: web.Request) -> web.Response:
        return web.json_response(curves(self._preview(request)))

    async def mix(self, request: web.Request) -> web.Response:
        """A stretch of tracks. `gains` are the percent heard of what each kept and had removed."""
        preview = self._preview(request)
        percents = _numbers(request, "gains", 2 * len(preview.tracks))
        gains = list(batched((percent / 100 for percent in percents), 2, strict=True))
        span = _span(request, preview.frames, preview.samplerate)
        return _planar(await asyncio.to_thread(preview.between, *span, gains))

    async def download(self, request: web.Request) -> web.FileResponse:
        path = exported(self._studio.opened().folder).get(request.query.get("path", ""))
        if path is None:
            raise web.HTTPNotFound(text="There is no such export.")
        return web.FileResponse(path, headers=_saved_as(path.name))

    async def download_zip(self, request: web.Request) -> web.StreamResponse:
        folder, export = self._studio.opened().folder, request.query.get("path", "")
        if not (files := exported_in(folder, export)):
            raise web.HTTPNotFound(text="There is no such export.")
        response = web.StreamResponse(headers=_saved_as(f"{folder.name} {export}.zip"))
        response.content_type = "application/zip"
        await response.prepare(request)
        pieces = zipped(files)
        with suppress(ConnectionError):
            while (piece := await asyncio.to_thread(next, pieces, None)) is not None:
                await response.write(piece)
        return response

    def _project(self, request: web.Request) -> Project:
        project = self._studio.opened()
        if isinstance(project, Project) and request.query.get("cards") == project.arrangement.cards:
            return project
        raise web.HTTPGone(text="These cards have been replaced.")

    def _preview(self, request: web.Request) -> Preview:
        project = self._studio.opened()
        for preview in project.previews if isinstance(project, TrackProject) else ():
            if preview.key == request.query.get("preview"):
                return preview
        raise web.HTTPGone(text="These tracks have been replaced.")


def _planar(sound: np.ndarray) -> web.Response:
    """32-bit floats, one channel after the other."""
    return web.Response(body=sound.T.astype("<f4").tobytes())


def _saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}


def _span(request: web.Request, frames: int, samplerate: int) -> tuple[int, int]:
    start, stop = _numbers(request, "span", 2)
    if not start < stop <= min(frames, start + _MAX_SOUND_SECONDS * samplerate):
        raise not_understood()
    return start, stop


def _numbers(request: web.Request, key: str, count: int | None = None) -> list[int]:
    """Whole numbers from a list such as `0,2,1` in the query."""
    words = [word for word in request.query.get(key, "").split(",") if word]
    plain = all(word.isdecimal() and len(word) < 12 for word in words)
    if not plain or count not in (None, len(words)):
        raise not_understood()
    return list(map(int, words))
