"""Rebuild the shipped presets and their credits. docs/development.md says what it needs."""

import argparse
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import rtsep
from rtsep.dsp.analysis import LONG_WINDOW, Analysis
from rtsep.nmf.training import TuningOptions, train_tuned
from rtsep.nmf.training_set import Excerpts, TrainingSet
from rtsep.preset import SUFFIX, PresetData
from rtsep.util.cores import spare_cores
from tools.build.recipes.band import Band, BandOrDuo
from tools.build.recipes.library import RATE, Library
from tools.build.recipes.player import FRAMES
from tools.build.recipes.talker import Talker

FOLDER = Path(__file__).resolve().parents[2] / "presets"
PASSAGES = 400
MOST_FRAMES = 40_000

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


@dataclass(frozen=True)
class Recipe:
    description: str
    player: type
    sources: tuple  # The last is the sum of all parts that the others do not name.
    tuning: TuningOptions
    analysis: Analysis = field(default_factory=Analysis)


# On music, longer tuning or a larger encoder fits the passages better, and real bands no better.
RECIPES = {
    "band": Recipe(
        "a rough split of a band",
        Band,
        ("drums", "bass", "vocals", "other"),
        TuningOptions(steps=2000, tone_db=5, hidden=32),
    ),
    "drums": Recipe(
        "a drum kit in a band",
        Band,
        ("drums", "rest"),
        TuningOptions(steps=1000, tone_db=4, hidden=32),
        Analysis(bands=96),
    ),
    "vocals": Recipe(
        "a singer in a band, or with a guitar",
        BandOrDuo,
        ("vocals", "rest"),
        TuningOptions(steps=500, tone_db=5),
        Analysis(window=LONG_WINDOW),
    ),
    "speech": Recipe(
        "one talker in noise", Talker, ("speech", "noise"), TuningOptions(steps=8000, tone_db=4)
    ),
}


@cache
def render(player_class):
    """Return the passages, each a dict of parts, and the credits for them."""
    rng = np.random.default_rng(0)
    library = Library(rng)
    player = player_class(rng, library)
    return [player.play() for _ in range(PASSAGES)], library.credits


def excerpts_of(passages, sources):
    *named, _ = sources
    parts = [[passage[name] for passage in passages] for name in named]
    parts.append([sum(x for name, x in each.items() if name not in named) for each in passages])
    return [
        Excerpts({at: np.float32(x[:, None]) for at, x in enumerate(own)}, len(own) * FRAMES)
        for own in parts
    ]


def learn(recipe, passages, credits):
    sources, grid = excerpts_of(passages, recipe.sources), recipe.analysis.at(RATE)
    # A score on these passages would say nothing of real music.
    options = replace(recipe.tuning, assessed=False)
    with threadpool_limits(1, "blas"):
        training_set = TrainingSet(sources, grid, MOST_FRAMES, cores=spare_cores())
        model, _ = train_tuned(training_set, options, np.random.default_rng(0), lambda _: None)
    notes = {"tuned": True, "description": recipe.description, "credits": credits}
    return PresetData(recipe.sources, recipe.analysis, model, notes).public()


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=RECIPES, action="append", help="default: all")
    for name in parser.parse_args().only or RECIPES:
        recipe = RECIPES[name]
        learn(recipe, *render(recipe.player)).save(FOLDER / f"{name}{SUFFIX}")
        print(f"built {name}", flush=True)
    write_credits()


if __name__ == "__main__":
    main()
