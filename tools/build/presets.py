"""Rebuild the shipped presets and their credits. docs/shipped-presets.md says what it needs."""

import argparse
from pathlib import Path

import numpy as np

import rtsep
from rtsep.dsp.analysis import analysis_for
from rtsep.nmf.model import Model
from rtsep.preset import SUFFIX
from rtsep.training.train import train_on
from rtsep.util.limits import DEFAULT_LATENCY_MS
from tools.build.recipes.library import RATE
from tools.build.recipes.players import Players

FOLDER = Path(__file__).resolve().parents[2] / "presets"
PASSAGES = 150
LEVEL = 0.03
# Longer tuning fits these passages better, and real bands worse.
TUNING = {"steps": 500, "tone_db": 4.0}

CREDITS_HEAD = """\
# Credits

The presets in this folder hold spectra learnt from the recordings below, and from rtsep's own
synthetic instruments. They hold no audio. For training, the recordings were cut, transposed,
filtered, distorted, reverberated and mixed. Their authors do not endorse rtsep.

Licences: [CC0 1.0](https://creativecommons.org/publicdomain/zero/1.0/),
[CC BY 3.0](https://creativecommons.org/licenses/by/3.0/),
[CC BY 4.0](https://creativecommons.org/licenses/by/4.0/).

| author | work | licence | presets |
|---|---|---|---|
"""


def render(sources):
    """Return each source's passages, and the credits for them."""
    players = Players(seed=0)
    recordings = {source: [] for source in sources}
    for _ in range(PASSAGES):
        players.count_in()
        for source in sources:
            recordings[source].append(LEVEL * players.play(source))
    return recordings, players.library.credits


def learn(sources, description):
    recordings, credits = render(sources)
    preset = train_on(analysis_for(DEFAULT_LATENCY_MS), recordings, RATE, spatial=False, **TUNING)
    # The expected SDR and the advice are about the passages, not real music, so they are dropped.
    notes = {"tuned": True, "description": description, "credits": credits}
    return rtsep.Preset._build(sources, preset._analysis, preset._model, notes)


def against_the_rest(preset, source, description):
    """Join all other sources. This separates better than learning `rest` as one mixed source."""
    model, weights = preset._model, preset._model.weights
    index = preset.sources.index(source)
    is_rest = model.owners != index
    order = np.argsort(is_rest, kind="stable")
    others = np.linalg.norm(np.delete(model.exemplars, index, axis=0), axis=0)
    joined = Model(
        model.templates[order],
        is_rest[order].astype(np.int32),
        np.stack([model.exemplars[index], others]),
        weights._replace(
            **{name: getattr(weights, name)[order] for name in ("prior", "bases", "parts")},
            **{name: getattr(weights, name).take(order, axis=1) for name in ("decoder", "steps")},
        ),
    )
    notes = preset.training | {"description": description}
    return rtsep.Preset._build((source, "rest"), preset._analysis, joined, notes)


def music():
    band = learn(("drums", "bass", "vocals", "other"), "a rough split of a band")
    return {
        "band": band,
        "drums": against_the_rest(band, "drums", "a drum kit in a band"),
        "vocals": against_the_rest(band, "vocals", "a singer in a band"),
    }


def speech():
    return {"speech": learn(("speech", "noise"), "one talker in noise")}


def write_credits():
    users = {}
    for path in sorted(FOLDER.glob(f"*{SUFFIX}")):
        for credit in rtsep.Preset.load(path).training["credits"]:
            users.setdefault(tuple(credit.values()), []).append(path.stem)
    rows = [
        f"| {author} | `{work}` | {licence} | {', '.join(names)} |\n"
        for (author, work, licence), names in sorted(users.items())
    ]
    (FOLDER / "CREDITS.md").write_text(CREDITS_HEAD + "".join(rows), encoding="utf-8")


def main():
    recipes = {"music": music, "speech": speech}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=recipes, action="append", help="default: both")
    for recipe in parser.parse_args().only or recipes:
        for name, preset in recipes[recipe]().items():
            preset.save(FOLDER / f"{name}{SUFFIX}")
            print(f"built {name}", flush=True)
    write_credits()


if __name__ == "__main__":
    main()
