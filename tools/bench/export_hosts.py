"""Checks exported plug-ins where the tests cannot: each topic needs a large tool, or minutes.

python -m tools.bench.export_hosts ardour            needs ardour
python -m tools.bench.export_hosts ardour-debleed    needs ardour
python -m tools.bench.export_hosts windows           needs wine64
python -m tools.bench.export_hosts processors        needs qemu-user-static and libc6-arm64-cross
python -m tools.bench.export_hosts macos             needs llvm, and sigtool from conda-forge
python -m tools.bench.export_hosts memory            needs valgrind
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from rtsep.cli.terminal import say
from rtsep.export.debleed_plugin import debleed_plugin
from rtsep.export.preset_plugin import SAMPLERATES
from rtsep.export.systems import FORMATS
from tools.rig import export_cases
from tools.rig.ardour import Ardour
from tools.rig.export_cases import RATE
from tools.rig.plugin_host import (
    TOLERANCE,
    VALGRIND,
    Host,
    build,
    build_host,
    call_at_random,
)
from tools.rig.real_hosts import (
    PEDALBOARD_SCRIPT,
    compare_in_pedalboard,
    debleed_in_pedalboard,
    largest_error,
    sdr,
)

_GAIN_DB, _MUTE_FRAME = -6, 2 * RATE
_OTHER_ROUNDING = 1e-3  # As it learns, the canceller amplifies a processor's own rounding.
_VOICE_CHANNEL = 6  # after the remix, the drums and the keys
_ENTRY_POINTS = {
    ("windows", "vst3"): {"GetPluginFactory", "InitDll", "ExitDll"},
    ("windows", "lv2"): {"lv2_descriptor"},
    ("macos", "vst3"): {"_GetPluginFactory", "_bundleEntry", "_bundleExit"},
    ("macos", "lv2"): {"_lv2_descriptor"},
}


def within(claim, error, tolerance=TOLERANCE):
    return f"{claim}: error {error:.1e}", error < tolerance


def ardour(folder):
    names = ["drums", "voice", "keys"]
    first, again = (
        export_cases.band("band", {name: name for name in order}) for order in (names, names[::-1])
    )
    for plugin_format in FORMATS:
        host, plugins = Ardour(home := folder / plugin_format, RATE), home / f".{plugin_format}"
        host.scan(build(first.plugin, plugin_format, plugins).bundle)
        host.save_session(
            "preset",
            {"band": first.long_audio},
            PLUGIN="band" if plugin_format == "vst3" else first.plugin.uri,
            FORMAT=plugin_format.upper(),
            SOURCE_CHANNEL=_VOICE_CHANNEL,
            GAIN_TITLE="Master gain",
            GAIN_DB=_GAIN_DB,
            MUTE_TITLE="drums mute",
            MUTE_FRAME=_MUTE_FRAME,
        )
        yield from _check_session(f"{plugin_format}, reopened", first, *host.render().T)
        host.scan(build(again.plugin, plugin_format, plugins).bundle)
        yield from _check_session(f"{plugin_format}, trained again", again, *host.render().T)


def _check_session(label, case, remix, voice):
    audio, engine = case.long_audio, case.engine_at(RATE)

    def expected(pre_roll, frames):
        mix = [(0, "master/gain", _GAIN_DB), (0, "drums/mute", 1)]
        padded = np.pad(audio[:frames], ((pre_roll, engine.latency), (0, 0)))
        return case.expected(RATE, padded, mix)[pre_roll + engine.latency :]

    def error_at_start(pre_roll):
        return abs(expected(pre_roll, 4000)[:2000, _VOICE_CHANNEL + 1] - voice[:2000]).max()

    # Ardour runs some silence first, and its length decides where the frames fall.
    muted = expected(min(range(engine.grid.hop), key=error_at_start), len(audio))
    whole = audio[:, 0] * 10 ** (_GAIN_DB / 20)
    before, after = slice(_MUTE_FRAME - 1), slice(_MUTE_FRAME + RATE // 50, None)
    late = np.argmax(abs(remix - whole) > TOLERANCE) - _MUTE_FRAME
    for claim, output, wanted in (
        ("on time, with the saved gain", remix[before], whole[before]),
        (f"the mute acts, {late} samples after its point", remix[after], muted[after, 0]),
        ("the voice reaches its track", voice, muted[:, _VOICE_CHANNEL + 1]),
    ):
        yield within(f"{label}: {claim}", largest_error(output, wanted))


def ardour_debleed(folder):
    audio, sources = export_cases.close_microphones()
    voice, padded = sources[:, 0], np.pad(audio, ((0, RATE), (0, 0)))
    any_width, three = (debleed_plugin(channels=each) for each in (None, 3))
    latency = next(each.latency for each in three.snapshots if each.samplerate == RATE)
    raw = sdr(voice, audio[:, 0])
    wanted = sdr(voice, export_cases.cleaned(padded)[latency:][: len(audio), 0])
    mono = {name: audio[:, [at]] for at, name in enumerate(("voice", "keys", "drums"))}
    ways = {
        "one track of three channels": (three, {"stage": audio}, 0),
        "a side-chain as Ardour times it": (any_width, mono, 0),
        "a side-chain with the latency moved": (any_width, mono, latency),
    }
    for plugin_format in FORMATS:
        for number, (way, (plugin, tracks, moved)) in enumerate(ways.items()):
            home, channels = folder / f"{plugin_format}-{number}", 3 // len(tracks)
            host = Ardour(home, RATE)
            host.scan(build(plugin, plugin_format, home / f".{plugin_format}").bundle)
            host.save_session(
                "debleed",
                tracks,
                TRACKS=" ".join(tracks),
                CHANNELS=channels,
                MOVED_LATENCY=moved,
                PLUGIN=plugin.name if plugin_format == "vst3" else f"{plugin.uri}:{channels}",
                FORMAT=plugin_format.upper(),
            )
            cold = host.render()[:, 0]
            # Ardour's frames fall elsewhere than the engine's, so the two differ a little.
            heard, is_late = sdr(voice, cold), tracks is mono and not moved
            claim = f"from {raw:.1f} dB to {heard:.1f}, where the engine gives {wanted:.1f}"
            yield f"{plugin_format}, {way}: {claim}", (heard < wanted - 1) == is_late
        host.run_script("play", FRAMES=len(audio) - RATE // 2)
        before, after = (sdr(voice[:RATE], each[:RATE]) for each in (cold, host.render()[:, 0]))
        claim = f"the first second rises from {before:.1f} dB to {after:.1f}"
        yield f"{plugin_format}, played, saved and reopened: {claim}", after > before + 3


def windows(folder):
    from tools.rig.emulation import WindowsHost

    (wine := WindowsHost()).set_up()
    environment = wine.environment | {"WINEPREFIX": str(folder / "wine")}
    for kind in export_cases.KINDS[:3]:
        case = export_cases.case(kind)
        built = build(case.plugin, "vst3", folder, "windows")
        command = wine.command(wine.path(PEDALBOARD_SCRIPT), wine.path(built.library))
        error, report = compare_in_pedalboard(built, case, folder, command, environment)
        yield within(f"{kind}, in pedalboard at every rate", error)
        yield f"{kind}: its name is {report['name']}", report["name"] == case.plugin.name
    built = build(debleed_plugin(), "vst3", folder, "windows")
    command = wine.command(wine.path(PEDALBOARD_SCRIPT), wine.path(built.library))
    error, first, again = debleed_in_pedalboard(built, folder, command, environment)
    yield within("De-bleed, in pedalboard", error)
    yield (
        f"its saved state lifts the first second from {first:.1f} dB to {again:.1f}",
        again > first + 3,
    )
    for plugin_format in FORMATS:
        library = build(built.plugin, plugin_format, folder, "windows").library
        headers = _output("objdump", "-p", library)
        exported = set(re.findall(r"^\t\[ *\d+\] (\w+)$", headers, re.MULTILINE))
        needed = re.findall(r"DLL Name: (\S+)", headers)
        yield f"exports {sorted(exported)}", exported == _ENTRY_POINTS["windows", plugin_format]
        yield f"needs {needed}", all(re.match("KERNEL32|api-ms-win-crt", each) for each in needed)
    subprocess.run(
        [Path(wine.emulator).with_name("wineserver"), "-w"], env=environment, check=False
    )


def processors(folder):
    emulators = {
        "ARM Cortex-A72": ("linux-arm64", "aarch64", "cortex-a72", "-L", "/usr/aarch64-linux-gnu"),
        "Haswell, with AVX2": ("linux-x86-64", "x86_64", "Haswell-v4,check=off"),
        "Nehalem, with SSE4.2": ("linux-x86-64", "x86_64", "Nehalem"),
        "Core 2": ("linux-x86-64", "x86_64", "core2duo"),
    }
    for title, (system, machine, *options) in emulators.items():
        program = build_host(folder / system, system)
        emulator = [f"qemu-{machine}-static", "-cpu", *options]
        for kind, plugin_format in zip(export_cases.KINDS, FORMATS * 2, strict=False):
            case = export_cases.case(kind)
            built = build(case.plugin, plugin_format, folder / system, system)
            with Host(program, built, emulator) as host:
                if title == "Core 2":
                    yield f"{title}, {kind} {plugin_format}: refused", not host.create(RATE)
                    continue
                errors = []
                for rate in SAMPLERATES if machine == "aarch64" else [RATE]:
                    assert host.start(rate)
                    host.set("1/mute", 1)
                    expected = case.expected(rate, case.audio, [(0, "1/mute", 1)])
                    errors.append(largest_error(host.render(case.audio), expected))
                    host("destroy")
                yield within(f"{title}, {kind} {plugin_format}", max(errors))
        if title != "Core 2":
            built = build(export_cases.plugin_of("de-bleed"), "vst3", folder / system, system)
            audio = export_cases.close_microphones()[0][:RATE]
            with Host(program, built, emulator, widths=[3]) as host:
                assert host.start(RATE)
                error = largest_error(host.render(audio), export_cases.cleaned(audio))
            yield within(f"{title}, De-bleed", error, _OTHER_ROUNDING)


def macos(folder):
    plugin = debleed_plugin()
    for plugin_format in FORMATS:
        library = build(plugin, plugin_format, folder, "macos").library
        for machine in ("x86_64", "arm64"):
            dump = ["llvm-objdump", "--macho", f"--arch={machine}", library]
            label = f"{plugin_format} for {machine}"
            exported = set(re.findall(r"^0x\w+ +(\w+)", _output(*dump, "--exports-trie"), re.M))
            exported -= {"__mh_dylib_header", "___dso_handle"}  # which the linker always adds
            wanted = _ENTRY_POINTS["macos", plugin_format]
            yield f"{label} exports {sorted(exported)}", exported == wanted
            commands = _output(*dump, "--private-headers")
            needed = re.findall(r"LC_LOAD_DYLIB\n.*\n +name (\S+)", commands)
            yield f"{label} needs {needed}", needed == ["/usr/lib/libSystem.B.dylib"]
            yield f"{label} is for macOS 11", "minos 11.0" in commands
            yield f"{label} is signed", "LC_CODE_SIGNATURE" in commands
    # sigtool knows no bundles, and the LV2's library has none.
    identifier, signed = (
        f"rtsep.plugin.{plugin.uid.hex()}",
        library.read_bytes(),
    )
    subprocess.run(["sigtool", "-f", library, "-i", identifier, "inject"], check=True)
    yield "signing it again with sigtool changes no byte", library.read_bytes() == signed


def memory(folder):
    program, steps = build_host(folder), 1500
    for seed, kind in enumerate([*export_cases.KINDS, "de-bleed"], 1):
        for plugin_format in FORMATS:
            built = build(export_cases.plugin_of(kind), plugin_format, folder)
            widths = [2, 2] if built.plugin.learns else None
            with Host(program, built, VALGRIND, widths) as host:
                call_at_random(host, steps, seed)
            yield f"{kind} {plugin_format}: {steps} random calls", host.status == 0


def _output(*words):
    return subprocess.check_output(words, text=True)


def main():
    topics = {
        each.__name__.replace("_", "-"): each
        for each in (ardour, ardour_debleed, windows, processors, macos, memory)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("topic", choices=topics)
    topic, failures = topics[parser.parse_args().topic], 0
    with tempfile.TemporaryDirectory() as folder:
        for claim, holds in topic(Path(folder)):
            say(f"{'ok    ' if holds else 'FAILED'}  {claim}")
            failures += not holds
    return failures


if __name__ == "__main__":
    sys.exit(main())
