import ctypes.util
import io
import os
import shutil
import signal
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import pytest

from rtsep.cli.demo import _claim
from rtsep.cli.main import main
from tools.rig.jack_server import JackServer

hypothesis.settings.register_profile("rtsep", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("rtsep")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each file stays in one process, for its fixtures' sake, and so do all audio servers.

    JACK servers share one metadata database, which two at once can damage.
    """
    for item in items:
        needs_server = "jack_server" in item.fixturenames or item.nodeid.startswith("tests/live/")
        item.add_marker(pytest.mark.xdist_group("servers" if needs_server else item.path.stem))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    return _fail_skips_in_ci(report)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    report = yield
    return _fail_skips_in_ci(report)


def _fail_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def signals_reach_children():
    """A shell starts a background job with SIGINT ignored, and children would inherit that.

    A handler that does nothing has the same effect here, and is not inherited.
    """
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture(scope="session")
def corpus():
    folder = Path(os.environ.get("RTSEP_CORPUS", ""))
    if not (folder / "scenes").is_dir():
        pytest.skip("no corpus: set RTSEP_CORPUS")
    return folder


@pytest.fixture
def jack_server(request):
    """A server of the test's own. Give its `environment` to whatever should connect."""
    if not shutil.which("jackd") or not ctypes.util.find_library("portaudio"):
        pytest.skip("no JACK: install jackd2 and libportaudio2")
    with JackServer(**getattr(request, "param", {})) as server:
        yield server


@pytest.fixture
def command(capsys):
    """Run `rtsep WORDS...` in this process, for its `status`, `out` and `err`."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """One run of `rtsep demo --quick`, over the remains of another: its `folder` and `out`."""
    folder = tmp_path_factory.mktemp("demo") / "rtsep-demo"
    _claim(folder)
    (folder / "mix.wav").write_text("left by an earlier run")
    with redirect_stdout(io.StringIO()) as out:
        assert main(["demo", "-o", str(folder), "--quick"]) == 0
    return SimpleNamespace(folder=folder, out=out.getvalue())
