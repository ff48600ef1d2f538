"""Renders audio through a VST3 in pedalboard. It imports no rtsep, so that it runs under Wine too.

python in_pedalboard.py PLUGIN     in a folder with job.json and in.npy; writes out.npz, report.json
"""

import json
import sys
from pathlib import Path

import numpy as np
import pedalboard


def main(path):
    job, audio = json.loads(Path("job.json").read_text("utf-8")), np.load("in.npy")
    first = pedalboard.load_plugin(path)
    natives = {each.name: each for each in first._parameters}
    for title, text in job["settings"].items():
        natives[title].raw_value = natives[title].get_raw_value_for_text(text)
    # The settings reach the instance that renders only through the saved state.
    second = pedalboard.load_plugin(path)
    second.raw_state = first.raw_state
    if "again" in job:
        second.forget = True  # pedalboard tries each plug-in out with noise, which this one learns.
    outputs, latencies = {}, {}
    for rate, block in job["blocks"].items():
        outputs[rate] = second(audio, int(rate), buffer_size=block)
        latencies[rate] = second.reported_latency_samples
    if "again" in job:
        third = pedalboard.load_plugin(path)
        third.raw_state = second.raw_state
        outputs["again"] = third(audio, job["again"])
    np.savez("out.npz", **outputs)
    shown = {each.name: f"{each.string_value} {each.label}".strip() for each in second._parameters}
    report = {"name": second.name, "latencies": latencies, "shown": shown}
    Path("report.json").write_text(json.dumps(report), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
