"""How much rtsep De-bleed gains by what its side-chain is given.

python -m tools.bench.export_side_chain SCENE...        needs the extra 'export'

A scene is a folder whose train/ and test/ hold each source as all microphones hear it. The plug-in
hears one after the other, from cold. The figures are the SDR of each source in its own microphone
over test/, in dB, averaged over the sources.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from rtsep.cli.terminal import table
from rtsep.export.debleed_plugin import debleed_plugin
from tools.rig.plugin_host import Host, build, build_host
from tools.rig.real_hosts import sdr

_BLOCK = 4096


def _read(folder):
    takes = [soundfile.read(path, dtype="float32") for path in sorted(folder.iterdir())]
    length = min(len(take) for take, _ in takes)
    return np.stack([take[:length] for take, _ in takes]), takes[0][1]


def _panned(others):
    """Spread evenly from left to right, at constant power."""
    angles = (np.arange(others.shape[1]) + 0.5) / others.shape[1] * np.pi / 2
    return others @ np.stack([np.cos(angles), np.sin(angles)], axis=1)


SIDE_CHAINS = {
    "separate": lambda others: others,
    "stereo mix": _panned,
    "mono mix": lambda others: others.sum(axis=1, keepdims=True),
}


def _cleaned(program, built, rate, own, side_chain):
    audio = np.column_stack([own, side_chain]).astype(np.float32)
    with Host(program, built, widths=[1, side_chain.shape[1]]) as host:
        assert host.start(rate)
        padded = np.pad(audio, ((0, _BLOCK - len(audio) % -_BLOCK), (0, 0)))
        return host.render(padded, _BLOCK)[int(host("latency")) :][: len(audio), 0]


def score(program, built, scene):
    (earlier, rate), (images, _) = _read(scene / "train"), _read(scene / "test")
    mix, start = np.concatenate([earlier.sum(axis=0), images.sum(axis=0)]), earlier.shape[1]
    scores = []
    for image in images:
        channel = np.square(image).sum(axis=0).argmax()
        own, others = mix[:, channel], np.delete(mix, channel, axis=1)
        outputs = (_cleaned(program, built, rate, own, way(others)) for way in SIDE_CHAINS.values())
        scores.append([sdr(image[:, channel], each[start:]) for each in (own, *outputs)])
    return np.mean(scores, axis=0)


def main(scenes, folder):
    program, built = build_host(folder), build(debleed_plugin(), "vst3", folder)
    rows = [(each.name, *(f"{x:.1f}" for x in score(program, built, each))) for each in scenes]
    table(("scene", "microphone", *SIDE_CHAINS), rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main([Path(word) for word in sys.argv[1:]] or sys.exit(__doc__), Path(name))
