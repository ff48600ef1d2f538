import shutil
from contextlib import ExitStack
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

from rtsep.audiofile.writer import write_audio
from tests.support.duet import RATE, duet
from tests.support.offline_session import OfflineSession
from tests.support.round_table import put_tracks, table
from tools.rig.chromium import DESKTOP, chromium, find_chromium
from tools.rig.fixed_masks import Crossover

if not (find_spec("aiohttp") and find_spec("segno")):
    pytest.skip("the extra 'studio' is not installed", allow_module_level=True)

from rtsep.multitrack.takes import find_takes
from rtsep.studio.claims import Claims
from rtsep.studio.library import Library
from rtsep.studio.opening import Opener
from rtsep.studio.sorting import SortOptions
from rtsep.ui.web.mixer import app
from rtsep.ui.web.server import serve
from rtsep.ui.web.studio.app import studio_app
from rtsep.ui.web.studio.studio import Studio

TWO = SortOptions("auto", 2)


@pytest.fixture(scope="session")
def duet_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "duet.wav"
    write_audio(path, duet(), RATE)
    return path


@pytest.fixture(scope="session")
def sorted_duet(tmp_path_factory, duet_file):
    library = Library(tmp_path_factory.mktemp("sorted"))
    return library.add(duet_file, duet_file.name, TWO, lambda _done: None).folder


@pytest.fixture
def library(tmp_path, sorted_duet):
    """A working folder that holds the duet, with its low tone in the first of two sources."""
    shutil.copytree(sorted_duet, tmp_path / "work" / "duet")
    return Library(tmp_path / "work")


@pytest.fixture(scope="session")
def table_folder(tmp_path_factory):
    """Three talkers' tracks. The host's microphone has only bleed from 1.8 s to 4.5 s."""
    folder = tmp_path_factory.mktemp("input") / "table"
    put_tracks(folder, table(seconds=6)[0])
    return folder


@pytest.fixture(scope="session")
def cleaned_table(tmp_path_factory, table_folder):
    opener = Opener(Library(tmp_path_factory.mktemp("cleaned")), Claims(), print, TWO)
    project = opener.open_takes(find_takes([str(table_folder)]), lambda _done: None)
    opener.claims.release_all_but(None)
    return project.folder


@pytest.fixture
def start_studio(library):
    """Starts a studio on the working folder, with the work of that name open."""

    def start(name=None):
        studio, own = Studio(library, TWO), stack.enter_context(ExitStack())
        if name:
            opener = Opener(library, studio.claims, studio.notify, TWO)
            studio.project = opener.open_folder(library.folder / name, None, lambda _done: None)
        site = own.enter_context(serve("studio", studio_app(studio, None), "127.0.0.1", 0))
        studio.claims.announce(site.link)
        return SimpleNamespace(
            site=site, link=site.link, project=studio.project, folder=library.folder, stop=own.close
        )

    with ExitStack() as stack:
        yield start


@pytest.fixture
def studio(start_studio):
    """A running studio with the duet open."""
    return start_studio("duet")


@pytest.fixture
def track_studio(start_studio, library, cleaned_table):
    """A running studio with the table's tracks open."""
    shutil.copytree(cleaned_table, library.folder / "table")
    return start_studio("table")


@pytest.fixture
def mixer(monkeypatch):
    """The live mixer's server around an engine with no device. A busy machine is no stall here."""
    monkeypatch.setattr(app, "_PATIENCE", 60)
    session = OfflineSession(Crossover())
    with serve("mixer", app.mixer_app(session), "127.0.0.1", 0) as site:
        yield SimpleNamespace(session=session, controls=session.controls, link=site.link)


# No wider than a module: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    if not (find_chromium() and find_spec("playwright")):
        pytest.skip("no browser: install chromium, and playwright from PyPI")
    with chromium() as browser:
        from playwright.sync_api import expect

        expect.set_options(timeout=60_000)
        yield browser


@pytest.fixture
def visit(browser):
    """Open a link in a new page. An error in its scripts, or a foreign request, fails the test."""
    faults, contexts = [], []

    def visit(link, device=DESKTOP, script=""):
        contexts.append(browser.new_context(reduced_motion="reduce", **device))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda sent: sent.url.startswith(link) or faults.append(sent.url))
        page.add_init_script(script)
        page.goto(link)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not faults
