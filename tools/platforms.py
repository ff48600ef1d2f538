"""Runs rtsep on other systems, emulated, and checks that each system has wheels of all it needs.

    python3 tools/run.py platforms [wheels] [windows] [arm] [--only STEP...] [--all-tests]

It takes about half an hour of CPU, which is too slow for CI. tools/rig/emulation.py says what
the machine needs.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from rtsep.metrics import sdr
from tools.rig.emulation import PYTHON, ROOT, SYSTEMS, ArmLinux, Windows
from tools.rig.jack_server import JackServer, wait_until
from tools.rig.stage import Band, tone_preset

# uv's name for each system that the README names, and the oldest macOS that it means.
WHEEL_TARGETS = {
    "Linux, x86-64": ("x86_64-manylinux_2_28", ""),
    "Linux, ARM": ("aarch64-manylinux_2_28", ""),
    "Windows, x86-64": ("x86_64-pc-windows-msvc", ""),
    "macOS 14, Apple silicon": ("aarch64-apple-darwin", "14.0"),
}
# QEMU is some twenty times slower than the machine. With the other steps, these run every kernel.
ARM_TESTS = (
    "tests/native/test_mailbox.py",
    "tests/native/test_state_and_vectors.py",
    "tests/native/test_task_pool.py",
    "tests/dsp",
    "tests/nmf/test_fused.py::test_the_factors_are_those_of_the_plain_updates",
    "tests/nmf/test_unfolded.py",
    "tests/nmf/test_tuning.py",
    "tests/training/test_train.py::test_the_number_of_cores_changes_no_weight",
    "tests/engine/test_directed_masks.py",
    "tests/engine/test_spatial_stage.py::test_the_stage_agrees_with_its_numpy_version",
    "tests/learning/test_adaptive.py::test_a_rest_keeps_a_stranger_out_of_the_known_sources",
    "tests/batch/test_process_microphones.py"
    "::test_close_mics_are_picked_from_a_wide_file_and_named_by_their_channels",
    "tests/inserts/test_urid.py",
    "tests/inserts/test_rack.py::test_chains_on_sources_and_master_leave_everything_aligned",
    "tests/inserts/test_rack.py::test_a_plugin_gets_every_feature_and_none_enters_python",
    "tests/live/test_callback.py::test_live_output_equals_the_api_s_remix",
    "tests/live/test_live_command.py::test_a_midi_mute_removes_one_source_and_leaves_the_others",
)
# Under Wine, Python cannot start with a file for its output.
STREAMS = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
STEPS = {
    "windows": ("demo", "train", "process", "live", "tests"),
    "arm": ("demo", "train", "process", "tests", "kernels"),
}
AWKWARD = "Zoë's 東京 & 100% [live] #1"
# ALSA's JACK plug-in stands in for the sound card behind Wine's devices.
WINE_CARD = """
pcm.!default {
    type plug
    slave.pcm {
        type jack
        capture_ports { 0 "band:out_1"  1 "band:out_2" }
        playback_ports { 0 "band:in_1"  1 "band:in_2" }
    }
}
"""


class Trial:
    """The steps on one system. Each returns what it found, or raises."""

    def __init__(self, system, folder, all_tests):
        self.system, self.folder = system, folder
        self.is_brief = isinstance(system, ArmLinux) and not all_tests
        self.effort = ["--quick"] if self.is_brief else []

    def demo(self):
        self.natively("demo", "-o", "native-demo", *self.effort)
        self.emulated("demo", "-o", AWKWARD, *self.effort)
        there, here = (mean_sdr(self.folder / name) for name in (AWKWARD, "native-demo"))
        assert abs(there - here) < 0.5, (there, here)
        return f"mean SDR {there:.2f} dB, and {here:.2f} natively"

    def train(self):
        """On takes from three microphones, so that positions are learnt too."""
        write_scene(self.folder / "scene" / AWKWARD)
        takes = self.folder / "scene" / AWKWARD / "train"
        # Windows leaves the wildcard to rtsep.
        is_windows = isinstance(self.system, Windows)
        sources = [takes / "*.wav"] if is_windows else sorted(takes.iterdir())
        preset = f"{AWKWARD}.rtsep"
        self.emulated("train", *map(self.system.path, sources), "-o", preset, *self.effort)
        mix = takes.parent / "mix.wav"
        self.natively("process", mix, "-o", "trained", "--preset", preset)
        score = mean_sdr(takes.parent, self.folder / "trained" / "mix")
        assert score > 10, score
        return f"its preset separates with a mean SDR of {score:.1f} dB"

    def process(self):
        scene = write_scene(self.folder / f"-{AWKWARD}")
        self.natively("train", scene / "train", "-o", scene / "band.rtsep", "--quick")
        mix = (scene / "mix.wav").rename(scene / f"{AWKWARD}.WAV")
        words = [f"./{scene.name}/{mix.name}", "--preset", f"./{scene.name}/band.rtsep"]
        errors = []
        for number, flags in enumerate([[], ["--own-channel"]]):
            here, there = self.folder / f"native-{number}", self.folder / f"{AWKWARD} {number}"
            self.natively("process", *words, "-o", here, *flags)
            self.emulated("process", *words, "-o", self.system.path(there), *flags)
            for stem in here.rglob("*.wav"):
                errors.append(abs(read(stem) - read(there / stem.relative_to(here))).max())
        assert len(errors) == 4 and max(errors) < 1e-4, errors
        return f"no sample is more than {max(errors):.1e} from the native one"

    def live(self):
        """Wine's WASAPI, from JACK and back. On ARM, one of the tests plays through JACK."""
        preset = self.system.path(tone_preset(self.folder / "tones.rtsep"))
        (alsa := self.folder / "alsa.conf").write_text(WINE_CARD)
        words = ["live", "--no-ui", "--preset", preset, "--mute", "mid", "--seconds", 15]
        # The input is named in part. One channel is taken, at a rate that is not the devices'.
        words += ["--input", "default", "--input-channels", 1, "--samplerate", 32_000]
        with JackServer() as server, Band(server) as band:
            routes = {"ALSA_CONFIG_PATH": str(alsa), "JACK_DEFAULT_SERVER": server.name}
            command = self.system.command("-m", "rtsep", *words, "--stats", "stats.json")
            options = STREAMS | {"cwd": self.folder}
            with subprocess.Popen(command, env=self.system.environment | routes, **options) as live:
                wait_until(lambda: live.poll() is not None or band.listen(0.1).any(), 900)
                if live.poll() is None:
                    band.wait_for("low", "high")
                printed = live.communicate()[0].decode(errors="replace")
        assert live.returncode == 0 and np.hstack(band.recorded).any(), printed
        assert "is slow" not in printed, printed  # as any system but WASAPI would be
        stats = json.loads((self.folder / "stats.json").read_text())
        return f"a muted source is gone, at {stats['latency_ms']:.0f} ms through WASAPI"

    def tests(self):
        chosen = ARM_TESTS if self.is_brief else ()
        words = ["-m", "pytest", "-q", "-rfE", "--tb=short", "-p", "no:cacheprovider", *chosen]
        # The time limit is for real processors.
        return self.python(*words, "--timeout=0", cwd=ROOT).splitlines()[-1]

    def kernels(self):
        return self.python("-m", "tools.rig.kernels", cwd=ROOT).strip()

    def natively(self, *words):
        command = [sys.executable, "-m", "rtsep", *map(str, words)]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

    def emulated(self, *words):
        self.python("-m", "rtsep", *words, cwd=self.folder)

    def python(self, *words, cwd):
        done = self.system.python(*words, cwd=cwd, **STREAMS)
        printed = done.stdout.decode(errors="replace")
        assert done.returncode == 0, printed
        return printed


def write_scene(folder, samplerate=16_000):
    """Two noises that differ in colour and in place, before three microphones."""
    rng = np.random.default_rng(0)
    mix = 0
    for name, smoothing, delays in (("near", 1, (0, 3, 6)), ("far", 6, (7, 2, 0))):
        noise = np.convolve(rng.normal(0, 0.1, 8 * samplerate), np.ones(smoothing) / smoothing)
        noise *= np.repeat(rng.uniform(0, 1, len(noise) // 2000 + 1), 2000)[: len(noise)]
        heard = np.stack([np.roll(noise, delay) for delay in delays], axis=1)
        train, truth = heard[: 6 * samplerate], heard[6 * samplerate : 8 * samplerate]
        for part, audio in (("train", train), ("truth", truth)):
            (folder / part).mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / part / f"{name}.wav", audio, samplerate, "FLOAT")
        mix += truth
    soundfile.write(folder / "mix.wav", mix, samplerate, "FLOAT")
    return folder


def read(path):
    return soundfile.read(path, always_2d=True)[0]


def mean_sdr(scene, stems=None):
    stems = stems or scene / "stems"
    return np.mean([sdr(read(one), read(stems / one.name)) for one in scene.glob("truth/*.wav")])


def resolve_wheels(platform, macos):
    """Of rtsep and the extras that users install, with nothing to compile."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "-q", "--no-header", "--no-annotate"]
    command += ["--only-binary", ":all:", ROOT / "pyproject.toml"]
    command += ["--python-platform", platform, "--python-version", PYTHON]
    command += [f"--extra={extra}" for extra in ("export", "plot", "studio", "vst")]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": macos}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return ", ".join(pin for pin in done.stdout.split() if pin.startswith(("av=", "numba=")))


def report(title, step, *arguments):
    """Run a step, print its line, and return whether it passed."""

    def cpu_seconds():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, passed = cpu_seconds(), True
    try:
        found = step(*arguments)
    except (AssertionError, subprocess.CalledProcessError) as error:
        found, passed = f"FAILED\n{error}\n{getattr(error, 'stderr', '')}", False
    print(f"{title} ({cpu_seconds() - before:.0f} s of CPU): {found}", flush=True)
    return passed


def main():
    parser = argparse.ArgumentParser(prog="tools/run.py platforms")
    everything = ["wheels", *SYSTEMS]
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(everything)} (default: all)")
    parser.add_argument("--only", nargs="+", choices=sorted(set().union(*STEPS.values())))
    parser.add_argument("--all-tests", action="store_true", help="on ARM too, which takes hours")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(everything):
        parser.error(f"choose from {', '.join(everything)}, not {', '.join(unknown)}")

    passed = []
    for part in args.parts or everything:
        if part == "wheels":
            for name, target in WHEEL_TARGETS.items():
                passed.append(report(f"wheels for {name}", resolve_wheels, *target))
            continue
        SYSTEMS[part].set_up()
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(SYSTEMS[part], Path(folder), args.all_tests)
            for step in STEPS[part]:
                if step in (args.only or STEPS[part]):
                    passed.append(report(f"{part}: {step}", getattr(trial, step)))
    print(f"{sum(passed)} passed, {len(passed) - sum(passed)} failed")
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
