"""The registry, the conformance check, and the example package."""

import ctypes
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import soundfile

from rtsep import RtsepError, separate, separators
from rtsep.metrics import sdr
from rtsep.separators import Frame, Masker, Pinned, check, mask_function, view, zeros
from tools.rig.fixed_masks import Crossover, Masks, masker, tones
from tools.rig.stage import tone_preset

EXAMPLE = Path(__file__).parents[1] / "tools/examples/rtsep-hpss"


@pytest.fixture(scope="module")
def example_site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", site]
    subprocess.run([*install, EXAMPLE], check=True)
    return site


@pytest.fixture
def example(example_site, monkeypatch):
    monkeypatch.syspath_prepend(example_site)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package of one module as an installer would."""

    def lay_out(package, entry_points, code=""):
        folder = tmp_path / f"{package}-1.0.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[rtsep.separators]\n{entry_points}\n")
        (tmp_path / f"{package}.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.delitem(sys.modules, package, raising=False)

    return lay_out


def test_the_installed_example_parts_a_tone_from_clicks(example, command, tmp_path):
    tone, clicks = tones([440, 1320], 96_000, level=0.05), np.zeros((96_000, 1), np.float32)
    clicks[12_000::12_000] = 1
    soundfile.write(tmp_path / "mix.wav", tone + clicks, 48_000, "FLOAT")
    assert (
        command("process", tmp_path / "mix.wav", "-o", tmp_path, "--separator", "HPSS").status == 0
    )
    harmonic, percussive = (
        soundfile.read(tmp_path / "mix" / f"{name}.wav", always_2d=True)[0]
        for name in ("harmonic", "percussive")
    )
    assert sdr(clicks[9600:], percussive[9600:]) > 12
    assert sdr(tone[9600:], harmonic[9600:]) > 20


def test_the_example_is_listed_and_keeps_the_contract(example, command):
    assert "hpss rtsep-hpss 0.1.0" in " ".join(command("plugins").out.split())
    assert command("plugins", "--check", "hpss").out == "hpss keeps the contract.\n"


@pytest.mark.parametrize("name", ["directed", "adaptive", "blind"])
def test_the_built_in_separators_come_through_the_same_door_and_check(name, command, tmp_path):
    needs = ("--sources", 3) if name == "blind" else ("--preset", tone_preset(tmp_path / "p.rtsep"))
    without = command("plugins", "--check", name)
    assert (without.status, f"needs {needs[0]}" in without.err) == (2, True)
    result = command("plugins", "--check", name, *needs)
    assert result.status == 0, result.err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [(["--sources", 2], "takes no --sources"), (["--adapt"], "does not go with --adapt")],
)
def test_flags_that_a_separator_cannot_use_are_refused(example, command, flags, complaint):
    result = command("process", "in.wav", "-o", "out", "--separator", "hpss", *flags)
    assert (result.status, complaint in result.err) == (2, True)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def broken(:", "SyntaxError"),
        ("Make = 5", "TypeError"),
        ("class Make: sources = ('a', 'A')", "have one name"),
        ("class Make: sources = ('a', 'b'); prepare = None", "analysis"),
    ],
)
def test_a_broken_package_is_named_and_spoils_nothing_else(install, command, code, cause):
    install("faulty", "oops = faulty:Make", code)
    install("garbled", "no equals sign")
    assert "oops" in command("plugins").out
    assert len(separators.load("blind", sources=2).sources) == 2
    with pytest.raises(RtsepError, match=f"'oops' from faulty 1.0 failed .*{cause}"):
        separators.load("oops")


def test_no_package_can_take_a_name_from_rtsep_or_from_another(install):
    install("first", "blind = first:Make\ntwin = first:Make")
    install("second", "twin = second:Make")
    assert len(separators.load("blind", sources=4).sources) == 4
    with pytest.raises(RtsepError, match="first and second each have"):
        separators.load("twin")
    with pytest.raises(RtsepError, match=r"no separator 'third'\. Installed: .*directed"):
        separators.load("third")


def two_sources(prepare):
    analysis = separators.Analysis()
    return lambda: SimpleNamespace(sources=("a", "b"), analysis=analysis, prepare=prepare)


def constant(first, second):
    shares = np.array([first, second])[:, None, None]
    return lambda grid, channels: masker(shares * np.ones((channels, grid.bins)))


def running(function):
    return lambda _grid, _channels: Masker(function, Pinned(Masks(zeros(1, 1, 1))))


@mask_function
def divide_by_level(_state, address):
    frame = view(address, Frame)
    for channel in range(len(frame.real)):
        for index in range(frame.bins):
            level = frame.magnitude[channel, index]
            frame.masks[:, channel, index] = level / (2 * level)


@mask_function
def scribble(_state, address):
    frame = view(address, Frame)
    frame.masks[:] = 0.5
    frame.real[0, 3] = 1


@numba.cfunc("void(int64, int64)", cache=False)
def allocate(_state, address):
    view(address, Frame).masks[:] = np.ones(address % 2 + 1).mean() / 2


@ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)
def enter_python(state, frame):
    pass


def drifting(shares):
    return lambda grid, channels: constant(share := next(shares), 1 - share)(grid, channels)


def test_a_sound_separator_passes_the_check():
    assert check(Crossover) == []


@pytest.mark.parametrize(
    ("prepare", "finding"),
    [
        (constant(0.5, 0.4), "do not sum to one"),
        (constant(9, -8), "not between -4 and 4"),
        (lambda grid, channels: masker(np.full((2, channels, grid.bins - 1), 0.5)), "all written"),
        (running(divide_by_level), "not finite, or not all written (silence at 8000 Hz"),
        (running(scribble), "changes the spectrum"),
        (running(allocate), "allocates memory"),
        (
            running(SimpleNamespace(address=ctypes.cast(enter_python, ctypes.c_void_p).value)),
            "enters Python",
        ),
        (drifting(iter(np.linspace(0, 1, 50))), "A second stream does not start as the first"),
        (drifting(iter(np.linspace(0, 1, 50))), "other blocks gives other stems"),
        (lambda _grid, channels: 1 / (channels - 3), "ZeroDivisionError"),
    ],
)
def test_the_check_finds_each_breach(prepare, finding):
    assert finding in " ".join(check(two_sources(prepare)))


def test_the_separator_in_the_guide_works(tmp_path):
    guide = (Path(__file__).parents[1] / "docs" / "writing-a-separator.md").read_text()
    (tmp_path / "guide.py").write_text(guide.split("```python\n")[1].split("```")[0])
    crossover = runpy.run_path(tmp_path / "guide.py")["Crossover"]
    low, high = tones([100], 24_000), tones([900], 24_000)
    assert sdr(high, separate(low + high, 48_000, crossover())[1]) > 20
