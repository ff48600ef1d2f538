"""Builds and drives plugin_host.c, and has what else the checks of exported plug-ins share."""

import random
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtsep.export.bundle import bundle_files, bundle_name, library_path, write_bundle
from rtsep.export.linker import SHELL, link, run_compiler
from rtsep.export.lv2_ports import lv2_variants
from rtsep.export.plugin import Plugin
from rtsep.export.preset_plugin import SAMPLERATES
from rtsep.export.systems import system_named

TOLERANCE = 1e-5
LV2_HEADERS = Path("/usr/include/lv2")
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
    libraries = link(plugin, plugin_format, system, lambda _: None)
    write_bundle(bundle, bundle_files(plugin, plugin_format, system, libraries), force=True)
    library = bundle / library_path(plugin.name, plugin_format, system)
    return Built(plugin, plugin_format, bundle, library)


def build_host(folder, system=None):
    source = Path(__file__).with_suffix(".c").absolute()
    flags = ["-std=gnu2x", "-O1", "-rdynamic", "-I", SHELL, "-I.", source, "-o", "host"]
    flags += ["-ldl", "-lm", "-lpthread"]
    # LV2's own headers check the shell's. The folder that they are in suits no other processor.
    shutil.copytree(LV2_HEADERS, folder / "lv2", dirs_exist_ok=True)
    run_compiler(system_named(system).architectures[0], list(map(str, flags)), folder)
    return folder / "host"


def _noise(frames, channels):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (frames, channels)).astype(np.float32)


class Host:
    """Call it with a command of plugin_host.c. Leaving it checks that it ended well.

    `widths` are the channels of each input bus that audio goes to. An LV2's side-chain ports are
    connected from the first on.
    """

    def __init__(self, program, built, under=(), widths=None):
        self.plugin, self.is_vst3 = built.plugin, built.format == "vst3"
        self.parameters = {each.control.name: each for each in self.plugin.parameters}
        self.indices = {name: at for at, name in enumerate(self.parameters)}
        self._folder = tempfile.TemporaryDirectory()
        self._process = subprocess.Popen(
            [*under, program, built.library],
            cwd=self._folder.name,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.pid = self._process.pid
        self._state = Path(self._folder.name, "state")
        self.connect(widths or [self.plugin.inputs[0].channels])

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

    def connect(self, widths):
        """An LV2's main width can change only between instances."""
        self.widths = widths
        self.output_widths = [bus.channels for bus in self.plugin.outputs]
        if self.plugin.learns:
            self.output_widths = widths[:1]
        self("buses", 0, *widths)
        self("buses", 1, *self.output_widths)
        if self.is_vst3:
            return
        variants = lv2_variants(self.plugin)
        index = [each.inputs[0].channels for each in variants].index(widths[0])
        self._ports, names = variants[index].ports, list(self.parameters)
        self("variant", index, "".join(port.role[0] for port in self._ports))
        self.indices = {
            names[port.number]: at
            for at, port in enumerate(self._ports)
            if port.role in ("control", "meter")
        }

    def create(self, samplerate):
        """Tell whether there is an instance. A VST3 has no rate yet."""
        if self.is_vst3:
            return self("new") == "0"
        values = [0.0] * len(self._ports)
        for name, at in self.indices.items():
            parameter = self.parameters[name]
            values[at] = 1.0 if parameter.is_bypass else parameter.control.default
        return self("new", samplerate, *values) == "0"

    def start(self, samplerate=48_000):
        """Make an instance and activate it, and tell whether it agreed."""
        layouts = [(1 << width) - 1 for width in (*self.widths, *self.output_widths)]
        steps = [("active", 1)]
        if self.is_vst3:
            arrange = ("layouts", len(self.widths), *layouts)
            steps = [("set_up", samplerate), arrange, *steps, ("processing", 1)]
        return self.create(samplerate) and all(self(*step) == "0" for step in steps)

    def set(self, name, value, frame=0):
        """Set a control in the next block. Only a VST3 heeds the frame."""
        parameter = self.parameters[name]
        if self.is_vst3:
            value = parameter.control.position_of(value)
        elif parameter.is_bypass:
            value = 1 - value
        self("set", self.indices[name], value, frame)

    def meter(self, name):
        """What the plug-in last reported: a number, or a choice's text."""
        value, choices = float(self("meter", self.indices[name])), self.parameters[name].choices
        return choices[int(value)] if choices else value

    def save(self):
        assert self("save") == "0"
        return self._state.read_bytes()

    def load(self, state):
        """Tell whether the plug-in took it."""
        self._state.write_bytes(state)
        return self("load") == "0"

    def render(self, audio, block=None):
        """(frames, channels) -> all outputs side by side. `block` must divide the length."""
        out = Path(self._folder.name, "out")
        out.write_bytes(b"")
        self.run(audio, block)
        shape = (len(audio) // block if block else 1, sum(self.output_widths), block or len(audio))
        rendered = np.fromfile(out, np.float32).reshape(shape)
        out.unlink()
        return rendered.transpose(0, 2, 1).reshape(len(audio), shape[1])

    def run(self, audio, block=None):
        """Return the seconds of CPU that it took."""
        blocks, block = (len(audio) // block, block) if block else (1, len(audio))
        planar = audio.reshape(blocks, block, audio.shape[1]).transpose(0, 2, 1)
        np.ascontiguousarray(planar).tofile(Path(self._folder.name, "in"))
        result, allocations, seconds = self("run", block, blocks).split()
        assert result == "0", "the plug-in refused a block"
        assert allocations == "0", "the plug-in allocated while processing"
        return float(seconds)


def call_at_random(host, steps, seed=0):
    """Make the calls of a careless host on three instances. Every output must stay finite."""
    dice, alive = random.Random(seed), set()
    channels, parameters = sum(host.widths), len(host.plugin.controls)
    buses, rates = len(host.plugin.outputs), [*SAMPLERATES, 48_000, 32_000, 0, "nan"]

    def value():
        return dice.choice([0, 1, dice.random(), dice.random(), -1e30, 7, "inf", "nan"])

    def index():
        return (
            dice.randrange(len(host.indices) + 1)
            if host.is_vst3
            else 1 + dice.randrange(parameters)
        )

    def process():
        connected = dice.randint(1, buses)
        host("buffers", dice.randrange(2), dice.randint(0, 2 * channels), connected)
        audio = _noise(dice.choice([0, 1, 15, 257, 1100]), channels)
        audio[::97] = dice.choice([0, np.nan, np.inf, 1e-40])
        width = sum(host.output_widths[:connected])
        assert np.isfinite(host.render(audio)[:, :width]).all()

    def load_damaged():
        state = bytearray(host.save())
        state[dice.randrange(len(state))] = dice.randrange(256)
        damaged = [state, state[: dice.randrange(len(state))], dice.randbytes(70_000)]
        host.load(dice.choice(damaged))

    def arrange():
        counts = [dice.randint(0, len(each) + 1) for each in (host.plugin.inputs, range(buses))]
        host("layouts", counts[0], *dice.choices([0, 1, 3, 3, 15, 0xFFFF], k=sum(counts)))

    calls = [
        process,
        process,
        lambda: host("active", dice.randrange(2)),
        lambda: host("set", index(), value(), dice.randint(-5, 1200)),
        lambda: host("latency"),
    ]
    if host.is_vst3 or host.plugin.learns:
        calls += [load_damaged, lambda: host.load(host.save())]
    if host.is_vst3:
        calls += [
            lambda: host("flush", dice.choice([0, 100])),
            lambda: host("set_up", dice.choice(rates)),
            lambda: host("set_up", 48_000),
            lambda: host("processing", dice.randrange(2)),
            lambda: host("show", index(), value()),
            lambda: host("text", index(), value()),
            lambda: host("parse", index(), dice.choice(["", "-", "9" * 120, "o", "-inf", ".,5"])),
            lambda: host("bus", dice.randint(-1, 2), dice.randint(-1, buses)),
            arrange,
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
