"""Builds and drives plugin_host.c, and has what else the checks of exported plug-ins share."""

import random
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtsep.export.bundle import bundle_files, bundle_name, write_bundle
from rtsep.export.linker import SHELL, link, run_compiler
from rtsep.export.plugin import SAMPLERATES, Plugin
from rtsep.export.systems import system_named

TOLERANCE = 1e-5
VALGRIND = (
    *("valgrind", "-q", "--error-exitcode=9", "--leak-check=full", "--errors-for-leak-kinds=all"),
    "--vex-guest-max-insns=25",  # Longer runs of vector instructions overflow its translator.
    "--soname-synonyms=somalloc=nouserintercepts",  # The host's own `malloc` only counts.
)


class Built(NamedTuple):
    plugin: Plugin
    format: str
    bundle: Path
    library: Path


def build(plugin, plugin_format, folder, system=None):
    system, bundle = system_named(system), folder / bundle_name(plugin.name, plugin_format)
    library = link(plugin, plugin_format, system, lambda _: None)
    files = bundle_files(plugin, plugin_format, system, library)
    write_bundle(bundle, files, force=True)
    (name,) = (name for name, content in files.items() if content is library)
    return Built(plugin, plugin_format, bundle, bundle / name)


def build_host(folder, system=None):
    source = Path(__file__).with_suffix(".c").absolute()
    flags = ["-std=gnu2x", "-O1", "-rdynamic", "-I", SHELL, source, "-ldl", "-lm", "-o", "host"]
    folder.mkdir(parents=True, exist_ok=True)
    run_compiler(system_named(system).architectures[0], list(map(str, flags)), folder)
    return folder / "host"


def _noise(frames, channels):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (frames, channels)).astype(np.float32)


class Host:
    """Call it with a command of plugin_host.c. Leaving it checks that it ended well."""

    def __init__(self, program, built, under=()):
        self.plugin, self.is_vst3 = built.plugin, built.format == "vst3"
        self.indices = {each.control.name: at for at, each in enumerate(self.plugin.parameters)}
        self._widths = [len(bus.rows) for bus in self.plugin.outputs]
        self._folder = tempfile.TemporaryDirectory()
        self._process = subprocess.Popen(
            [*under, program, built.library],
            cwd=self._folder.name,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.pid = self._process.pid
        self("shape", len(self.indices), len(self.plugin.input.rows), *self._widths)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self._process.communicate()
        self._folder.cleanup()
        self.status = self._process.returncode
        assert failure or self.status == 0, f"the host ended with status {self.status}"

    def __call__(self, *words):
        print(*words, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, f"the host died at {words[0]}"
        return answer.strip()

    def create(self, samplerate):
        """Tell whether there is an instance. A VST3 has no rate yet."""
        defaults = (each.is_bypass or each.control.default for each in self.plugin.parameters)
        return self("new", samplerate, *map(float, defaults)) == "0"

    def start(self, samplerate=48_000):
        """Make an instance and activate it, and tell whether it agreed."""
        steps = [("set_up", samplerate), ("active", 1), ("processing", 1)]
        steps = steps if self.is_vst3 else steps[1:2]
        return self.create(samplerate) and all(self(*step) == "0" for step in steps)

    def set(self, name, value, frame=0):
        """Set a control in the next block. Only a VST3 heeds the frame."""
        parameter = self.plugin.parameters[self.indices[name]]
        if self.is_vst3:
            value = parameter.control.position_of(value)
        elif parameter.is_bypass:
            value = 1 - value
        self("set", self.indices[name], value, frame)

    def render(self, audio, block=None):
        """(frames, channels) -> all outputs side by side. `block` must divide the length."""
        out = Path(self._folder.name, "out")
        out.write_bytes(b"")
        self.run(audio, block)
        shape = (len(audio) // block if block else 1, sum(self._widths), block or len(audio))
        rendered = np.fromfile(out, np.float32).reshape(shape)
        out.unlink()
        return rendered.transpose(0, 2, 1).reshape(len(audio), shape[1])

    def run(self, audio, block=None):
        """Return the seconds of CPU that it took."""
        blocks, block = (len(audio) // block, block) if block else (1, len(audio))
        planar = audio.reshape(blocks, block, audio.shape[1]).transpose(0, 2, 1)
        np.ascontiguousarray(planar).tofile(Path(self._folder.name, "in"))
        _, allocations, seconds = self("run", block, blocks).split()
        assert allocations == "0", "the plug-in allocated while processing"
        return float(seconds)


def call_at_random(host, steps, seed=0):
    """Make the calls of a careless host on three instances. Every output must stay finite."""
    dice, alive = random.Random(seed), set()
    channels, parameters = len(host.plugin.input.rows), len(host.plugin.parameters)
    buses, rates = len(host.plugin.outputs), [*SAMPLERATES, 48_000, 32_000, 0, "nan"]

    def value():
        return dice.choice([0, 1, dice.random(), dice.random(), -1e30, 7, "inf", "nan"])

    def index():
        return dice.randrange(parameters + host.is_vst3)

    def process():
        connected = dice.randint(1, buses)
        host("buffers", dice.randrange(2), dice.randint(0, 2 * channels), connected)
        audio = _noise(dice.choice([0, 1, 15, 257, 1100]), channels)
        audio[::97] = dice.choice([0, np.nan, np.inf, 1e-40])
        width = sum(len(bus.rows) for bus in host.plugin.outputs[:connected])
        assert np.isfinite(host.render(audio)[:, :width]).all()

    def load_damaged():
        state = bytearray.fromhex(host("save"))
        state[dice.randrange(len(state))] = dice.randrange(256)
        damaged = [state, state[: dice.randrange(len(state))], dice.randbytes(70_000)]
        host("load", dice.choice(damaged).hex())

    calls = [
        process,
        process,
        lambda: host("active", dice.randrange(2)),
        lambda: host("set", index(), value(), dice.randint(-5, 1200)),
        lambda: host("latency"),
    ]
    if host.is_vst3:
        calls += [
            load_damaged,
            lambda: host("load", host("save")),
            lambda: host("set_up", dice.choice(rates)),
            lambda: host("set_up", 48_000),
            lambda: host("processing", dice.randrange(2)),
            lambda: host("show", index(), value()),
            lambda: host("text", index(), value()),
            lambda: host("parse", index(), dice.choice(["", "-", "9" * 120, "o", "-inf", ".,5"])),
            lambda: host("bus", dice.randint(-1, 2), dice.randint(-1, buses)),
            lambda: host("layouts", *dice.choices([0, 1, 3, 3, 15], k=dice.randint(1, buses + 2))),
        ]
    for _ in range(steps):
        host("use", slot := dice.randrange(3))
        if slot not in alive:
            if host.create(dice.choice(rates)):
                alive.add(slot)
        elif dice.random() < 0.03:
            host("destroy")
            alive.remove(slot)
        else:
            dice.choice(calls)()
