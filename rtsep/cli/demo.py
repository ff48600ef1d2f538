"""`rtsep demo`: the whole job on a synthetic band, with no recordings and no sound card."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING

from rtsep.cli.flags import Flags
from rtsep.cli.report import as_word
from rtsep.cli.target import check_target
from rtsep.cli.terminal import progress, say, table
from rtsep.errors import RtsepError
from rtsep.native.precompiler import precompiler

if TYPE_CHECKING:
    import numpy as np

    Parts = dict[str, np.ndarray]

_RATE = 44100
_SWAY_METRES = 0.02
_GUIDE_NAME = "README.txt"
_GUIDE_TITLE = "Made by `rtsep demo`, which replaces these files when it runs again.\n\n"
_CONTENTS = """\
  mix.wav     the chorus, as the band played it
  remix.wav   the same with the voice muted
  stems/      each player, separated from the mix
  truth/      each player alone, to compare with
  train/      the verse that rtsep learnt from
  band.rtsep  the preset
  stage/      the same again, in a simulated room with four microphones and players who sway
  clean/      each of those microphones with its bleed taken out, using no preset
"""


class Request(Flags):
    output: Path
    quick: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("rtsep-demo"),
        metavar="DIR",
        help="where the files go (default: %(default)s)",
    )
    parser.add_argument("--quick", action="store_true", help="skip tuning: faster, but less clean")


def run(request: Request) -> None:
    folder = request.output
    _claim(folder)

    _compile_meanwhile()

    from rtsep.synth.room import on_stage
    from rtsep.synth.song import play

    say("1/4  Synthesising a verse and a chorus for drums, bass, keys and voice.")
    verse, chorus = play("verse", _RATE), play("chorus", _RATE)
    staged = [
        on_stage(passage, _RATE, sway=_SWAY_METRES, seed=seed)
        for seed, passage in enumerate((verse, chorus))
    ]
    say("2/4  Learning their sounds from the verse, and separating a stereo mix of the chorus.")
    by_sound = _demonstrate(folder, verse, chorus, quick=request.quick, spatial=False)
    say("3/4  Doing so again on a simulated stage, where they sway and their positions are learnt.")
    with ThreadPoolExecutor(1) as thread:
        cleaning = thread.submit(_remove_bleed, folder / "clean", staged[1])
        # Each player has a close microphone there, so tuning would gain nothing.
        by_position = _demonstrate(folder / "stage", *staged, quick=True, spatial=True)
        say("4/4  Taking the bleed out of that stage's microphones, with no preset.\n")
        cleaned = cleaning.result()
    _show_scores(
        ["source", "SDR in the mix", "by sound", "by position"],
        {name: [*by_sound[name], by_position[name][1]] for name in chorus},
    )
    say("")
    _show_scores(["microphone", "SDR as recorded", "cleaned"], cleaned)
    _suggest_next_steps(folder)


def _compile_meanwhile() -> None:
    precompiler.start_if_cache_is_empty()

    from rtsep.engine.bleed.stage import remove_bleed
    from rtsep.engine.directed import fill_masks
    from rtsep.engine.pipeline import run_block
    from rtsep.nmf.tuning.tuner import take_steps
    from rtsep.training.spatial_trial import TRIAL_FUNCTIONS

    # The slowest goes before what this process can compile while it waits.
    precompiler.expect(take_steps, run_block, fill_masks, remove_bleed, *TRIAL_FUNCTIONS)


def _demonstrate(
    folder: Path, verse: Parts, chorus: Parts, *, quick: bool, spatial: bool
) -> dict[str, list[float]]:
    """Train, separate and write it all. Returns the SDRs before and after, by source."""
    import numpy as np

    from rtsep import separate, train
    from rtsep.audiofile.writer import write_audio
    from rtsep.dsp.blocks import at_most_stereo
    from rtsep.metrics import sdr

    with progress("Training") as report:
        preset = train(verse, _RATE, quick=quick, spatial=spatial, progress=report)
    mix = np.sum(list(chorus.values()), axis=0)
    stems = dict(zip(preset.sources, separate(mix, _RATE, preset), strict=True))
    for subfolder, parts in {"train": verse, "truth": chorus, "stems": stems}.items():
        for name, audio in parts.items():
            write_audio(folder / subfolder / f"{name}.wav", audio, _RATE)
    preset.save(folder / "band.rtsep")
    write_audio(folder / "mix.wav", mix, _RATE)
    # In stereo, so that any player plays it.
    write_audio(folder / "remix.wav", at_most_stereo(mix - stems["voice"]), _RATE)
    return {name: [sdr(part, mix), sdr(part, stems[name])] for name, part in chorus.items()}


def _remove_bleed(folder: Path, chorus: Parts) -> dict[str, list[float]]:
    """Write each player's cleaned microphone. Returns its SDRs before and after."""
    import numpy as np

    from rtsep import debleed
    from rtsep.audiofile.writer import write_audio
    from rtsep.engine.bleed.stage import remove_bleed
    from rtsep.metrics import sdr

    mix = np.sum(list(chorus.values()), axis=0)
    remove_bleed.load()  # A child may be compiling it, and with it the canceller.
    cleaned, scores = debleed(mix, _RATE, names=list(chorus)), {}
    for channel, (name, part) in enumerate(chorus.items()):
        write_audio(folder / f"{name}.wav", cleaned[:, [channel]], _RATE)
        scores[name] = [sdr(part[:, channel], audio[:, channel]) for audio in (mix, cleaned)]
    return scores


def _show_scores(headings: list[str], scores: dict[str, list[float]]) -> None:
    means = [sum(column) / len(column) for column in zip(*scores.values(), strict=True)]
    rows = scores | {"mean": means}
    table(headings, [[name, *(f"{score:.1f} dB" for score in rows[name])] for name in rows])


def _claim(folder: Path) -> None:
    """Mark the folder as the demo's, unless that would put someone else's files at risk."""
    guide = folder / _GUIDE_NAME
    check_target(guide, force=True)
    if not (guide.is_file() and guide.read_bytes().startswith(_GUIDE_TITLE.encode())):
        for name in (_GUIDE_NAME, *(line.split()[0] for line in _CONTENTS.splitlines())):
            if (folder / name).exists():
                raise RtsepError(
                    f"{folder / name} exists and is not the demo's. Choose another folder with -o."
                )
    folder.mkdir(parents=True, exist_ok=True)
    guide.write_bytes((_GUIDE_TITLE + _CONTENTS).encode())


def _suggest_next_steps(folder: Path) -> None:
    mix, preset = as_word(folder / "stage/mix.wav"), as_word(folder / "stage/band.rtsep")
    say(f"\nListen in {folder}:\n{_CONTENTS}")
    say("Compare the two mutes: remix.wav lowers the voice, and stage/remix.wav far more.")
    say("Mute and solo the players while they play:")
    say(f"  rtsep live --preset {preset} --file {mix}")
    say("Make another remix:")
    say(f"  rtsep process {mix} -o remixes --preset {preset} --mute drums")
    say("Clean a multitrack recording, and get a report:")
    say(f"  rtsep debleed {mix} -o cleaned")
    say("Train on your own sources, from half a minute of each alone:")
    say("  rtsep train drums.wav bass.wav voice.wav -o mine.rtsep")
