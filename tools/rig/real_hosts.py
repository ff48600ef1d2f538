"""Compares an exported plug-in with the engine, in hosts that others wrote."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

from rtsep.export.preset_plugin import SAMPLERATES
from tools.rig.export_cases import RATE, cleaned, close_microphones

PEDALBOARD_SCRIPT = Path(__file__).with_name("in_pedalboard.py").absolute()
_BLOCKS = dict(zip(SAMPLERATES, (64, 1, 1000, 256, 8192, 333), strict=True))


def _mix_for(plugin):
    """The parameters to move, with their values: one of each kind that the plug-in has."""
    values = {"master/gain": -2.5, "sharpness": 1.5, "1/mute": 1, "2/gain": -6, "2/pan": 0.5}
    values["2/debleed"] = 0.5
    moved = (each for each in plugin.parameters if each.control.name in values)
    return {each: values[each.control.name] for each in moved}


def _expected(case, samplerate, audio):
    changes = [(0, each.control.name, value) for each, value in _mix_for(case.plugin).items()]
    return case.expected(samplerate, audio, changes)


def _run_pedalboard(built, job, audio, folder, command, env):
    (folder / "job.json").write_text(json.dumps(job))
    np.save(folder / "in.npy", audio)
    command = command or [sys.executable, PEDALBOARD_SCRIPT, built.bundle]
    # Pipes, since under Wine Python cannot start with a file for its output.
    done = subprocess.run(command, cwd=folder, env=env, input=b"", capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return dict(np.load(folder / "out.npz")), json.loads((folder / "report.json").read_text())


def debleed_in_pedalboard(built, folder, command=None, env=None):
    """The largest error, and the first second's SDR: from cold, then with the saved state."""
    audio, sources = close_microphones()
    job = {"settings": {}, "blocks": {RATE: 333}, "again": RATE}
    outputs, report = _run_pedalboard(built, job, audio, folder, command, env)
    latency, first = report["latencies"][str(RATE)], outputs[str(RATE)]
    error = largest_error(first, cleaned(np.pad(audio, ((0, latency), (0, 0))))[latency:])
    return error, *(sdr(sources[:RATE], each[:RATE]) for each in (first, outputs["again"]))


def compare_in_pedalboard(built, case, folder, command=None, env=None):
    """The remix's largest error at any rate, and what pedalboard says of the plug-in."""
    settings = {each.title: str(value) for each, value in _mix_for(built.plugin).items()}
    job = {"settings": settings, "blocks": _BLOCKS}
    (outputs, report), errors = _run_pedalboard(built, job, case.audio, folder, command, env), []
    for rate in SAMPLERATES:
        # pedalboard takes out the latency that it is told.
        latency = case.engine_at(rate).latency
        assert report["latencies"][str(rate)] == latency
        expected = _expected(case, rate, np.pad(case.audio, ((0, latency), (0, 0))))
        remix = expected[latency:, : built.plugin.outputs[0].channels]
        errors.append(largest_error(outputs[str(rate)], remix))
    return max(errors), report


def _run_lv2apply(built, samplerate, audio, folder):
    soundfile.write(folder / "in.wav", audio, samplerate, "FLOAT")
    mix = _mix_for(built.plugin).items()
    controls = [word for each, value in mix for word in ("-c", each.symbol, str(value))]
    return subprocess.run(
        ["lv2apply", "-i", "in.wav", "-o", "out.wav", *controls, built.plugin.uri],
        cwd=folder,
        env=os.environ | {"LV2_PATH": str(built.bundle.parent)},
        capture_output=True,
        text=True,
    )


def compare_in_lv2apply(built, case, folder):
    """The largest error of any output at any rate."""
    errors = []
    for rate in SAMPLERATES:
        done = _run_lv2apply(built, rate, case.audio, folder)
        assert (done.returncode, done.stderr) == (0, "")
        output = soundfile.read(folder / "out.wav", dtype="float32")[0]
        errors.append(largest_error(output, _expected(case, rate, case.audio)))
    return max(errors)


def largest_error(output, expected):
    assert output.shape == expected.shape
    assert abs(expected).max() > 0.01, "silence would prove nothing"
    return float(abs(output - expected).max()) if np.isfinite(output).all() else np.inf


def sdr(sources, output):
    """In dB, averaged over the channels."""
    errors = np.square(sources - output).sum(axis=0)
    return float(np.mean(10 * np.log10(np.square(sources).sum(axis=0) / errors)))
