"""`rtsep demo`: the whole job on a synthetic band, with no recordings and no sound card."""

import argparse
from pathlib import Path

from rtsep.cli.report import as_word
from rtsep.cli.target import check_target
from rtsep.cli.terminal import progress, say, table
from rtsep.errors import RtsepError

_RATE = 44100
_GUIDE_NAME = "README.txt"
_GUIDE_TITLE = "Made by `rtsep demo`, which replaces these files when it runs again.\n\n"
_CONTENTS = """\
  mix.wav     the chorus, as the band played it
  remix.wav   the same with the voice muted
  stems/      each player, separated from the mix
  truth/      each player alone, to compare with
  train/      the verse that rtsep learnt from
  band.rtsep  the preset
"""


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


def run(args: argparse.Namespace) -> None:
    folder: Path = args.output
    _claim(folder)

    import numpy as np

    from rtsep import separate, train
    from rtsep.audiofile.writer import write_audio
    from rtsep.metrics import sdr
    from rtsep.synth.song import play

    say("1/3  Synthesising a verse and a chorus for drums, bass, keys and voice.")
    verse, chorus = play("verse", _RATE), play("chorus", _RATE)
    mix = np.sum(list(chorus.values()), axis=0)

    say("2/3  Learning each player's sound from the verse.")
    with progress("Training") as report:
        preset = train(verse, _RATE, quick=args.quick, progress=report)
    preset.save(folder / "band.rtsep")

    say(f"3/3  Separating the chorus as if live, with {preset.latency_ms:g} ms of delay.\n")
    stems = dict(zip(preset.sources, separate(mix, _RATE, preset), strict=True))
    for subfolder, parts in {"train": verse, "truth": chorus, "stems": stems}.items():
        for name, audio in parts.items():
            write_audio(folder / subfolder / f"{name}.wav", audio, _RATE)
    write_audio(folder / "mix.wav", mix, _RATE)
    write_audio(folder / "remix.wav", mix - stems["voice"], _RATE)

    scores = {name: (sdr(part, mix), sdr(part, stems[name])) for name, part in chorus.items()}
    scores["mean"] = tuple(np.mean(list(scores.values()), axis=0))
    table(
        ["source", "SDR in the mix", "SDR separated"],
        [[name, *(f"{score:.1f} dB" for score in pair)] for name, pair in scores.items()],
    )
    _suggest_next_steps(folder)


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
    mix, preset = as_word(folder / "mix.wav"), as_word(folder / "band.rtsep")
    say(f"\nListen in {folder}:\n{_CONTENTS}")
    say("Mute and solo the players while they play:")
    say(f"  rtsep live --preset {preset} --file {mix}")
    say("Make another remix:")
    say(f"  rtsep process {mix} -o remixes --preset {preset} --mute drums")
    say("Train on your own sources, from half a minute of each alone:")
    say("  rtsep train drums.wav bass.wav voice.wav -o mine.rtsep")
