"""What an exported plug-in costs beside the engine, and how long it takes to load and to export.

python -m tools.bench.export           needs the extra 'export'
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import rtsep
from rtsep.cli.terminal import table
from rtsep.engine.bus import BLOCK, Bus
from rtsep.engine.pipeline import Pipeline, process_deferred_frame
from rtsep.export.debleed_plugin import debleed_plugin, new_engine
from rtsep.export.preset_plugin import SAMPLERATES
from rtsep.export.systems import FORMATS
from rtsep.native.jit import kernel
from rtsep.native.state import call, view
from tools.rig.export_cases import RATE, Case, case, case_of, close_microphones, stage_preset
from tools.rig.machine import resident_megabytes
from tools.rig.plugin_host import Host, build, build_host

BLOCKS, ROUNDS, FRAMES, INSTANCES = (64, BLOCK), 9, 192_000, 16


@kernel
def _run_engine(address, blocks):
    """The least that any host must do: put each block on the bus, and run the pipeline."""
    pipeline = view(address, Pipeline)
    rows = view(pipeline.bus, Bus).input
    for block in blocks:
        for channel in range(len(block)):
            row, samples = rows[channel], block[channel]
            for frame in range(len(samples)):
                row[frame] = samples[frame]
        call(pipeline.run, (address, block.shape[1]))
        process_deferred_frame(address)


def _costs(host, engine, audio, block):
    """The least seconds of CPU for the engine and for the plug-in, which take turns."""
    audio = audio[:FRAMES]
    blocks = np.ascontiguousarray(audio.reshape(-1, block, audio.shape[1]).transpose(0, 2, 1))
    rounds = []
    for _ in range(ROUNDS):
        start = time.thread_time()
        _run_engine(engine.pipeline.address, blocks)
        rounds.append((time.thread_time() - start, host.run(audio, block)))
    return np.min(rounds, axis=0)


def _load_seconds(program, built, samplerate):
    """From starting the host's process to an active instance."""
    start = time.perf_counter()
    with Host(program, built) as host:
        assert host.start(samplerate)
        return time.perf_counter() - start


def _megabytes_an_instance(host):
    before = resident_megabytes(host)
    for slot in range(1, INSTANCES + 1):
        host("use", slot)
        assert host.start(RATE)
    return (resident_megabytes(host) - before) / INSTANCES


def _second_export_seconds(folder, *words):
    command = [sys.executable, "-m", "rtsep", "export", "-o", folder, "--force", *words]
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main(folder):
    band, program = rtsep.Preset.load("band"), build_host(folder)
    stage_preset().save(stage := folder / "stage.rtsep")
    debleed = Case(debleed_plugin(), partial(new_engine, channels=3), close_microphones()[0])
    cases = {  # with the channels of each input bus, and the words that export it
        "band, stereo": (case_of("band", band, case("stereo").long_audio), [2], ["band"]),
        "four microphones": (case("four microphones"), [4], [stage]),
        "own channels": (case("own channels"), [4], [stage, "--own-channel"]),
        "De-bleed, two in the side-chain": (debleed, [1, 2], ["--close-mics"]),
    }
    costs, others = [], []
    for name, (chosen, widths, words) in cases.items():
        for plugin_format in FORMATS:
            built = build(chosen.plugin, plugin_format, folder)
            with Host(program, built, widths=widths) as host:
                assert host.start(RATE)
                for block in BLOCKS:
                    engine, plugin = _costs(host, chosen.engine_at(RATE), chosen.long_audio, block)
                    shares = (f"{100 * each * RATE / FRAMES:.2f} %" for each in (engine, plugin))
                    costs.append((name, plugin_format, block, *shares, f"{plugin / engine:.2f}"))
                memory = _megabytes_an_instance(host)
            load = max(_load_seconds(program, built, rate) for rate in SAMPLERATES)
            export = _second_export_seconds(folder, "--format", plugin_format, *words)
            sizes = (f"{each:.1f} MB" for each in (built.library.stat().st_size / 1e6, memory))
            others.append((name, plugin_format, *sizes, f"{1000 * load:.0f} ms", f"{export:.1f} s"))
    table(("of a core at 48 kHz", "format", "block", "engine", "plug-in", "ratio"), costs)
    print()
    table(("", "format", "file", "an instance", "slowest load", "second export"), others)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
