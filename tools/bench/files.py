"""Time and peak memory of `rtsep process` on a 30-minute file, beside a 3-minute one.

Needs Linux or macOS, and 3 GB in the temporary folder. Words after the options go to the
command, as in `--format flac`; `--sources 4` measures blind separation in place of a preset.
Exits 1 if time grows faster than length, or memory grows or passes 400 MB.
"""

import argparse
import multiprocessing
import shutil
import sys
import tempfile
from pathlib import Path

from tools.rig.cost import Cost, cost_of_command

RATE = 44_100
MAX_MEGABYTES = 400


def make_material(folder: Path, lengths: list[float]) -> None:
    """A preset of four sources, and 16-bit stereo files of the given minutes."""
    import rtsep
    from rtsep.audiofile.writer import create_audio
    from rtsep.synth.song import play

    rtsep.train(play("verse", RATE), RATE, spatial=False).save(folder / "band.rtsep")
    mix = sum(play("chorus", RATE).values())
    for minutes in lengths:
        frames = round(minutes * 60 * RATE)
        with create_audio(folder / f"{minutes:g}.wav", RATE, 2, "wav16") as file:
            for start in range(0, frames, len(mix)):
                file.write(mix[: frames - start])


def measure(song: Path, words: list[str]) -> Cost:
    output = song.parent / "out"
    cost = cost_of_command("process", song, "-o", output, *words)
    shutil.rmtree(output)
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--minutes", type=float, default=3, help="the shorter file's length")
    args, words = parser.parse_known_args()
    lengths = [args.minutes / 60, args.minutes, 10 * args.minutes]

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A child's peak memory starts from its parent's, so this process must stay small.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(make_material, (folder, lengths))
        if "--sources" not in words:
            words += ["--preset", str(folder / "band.rtsep")]
        # The first run only fills the compile cache.
        _, short, long = (measure(folder / f"{minutes:g}.wav", words) for minutes in lengths)

    print(f"{'':10}{'wall s':>9}{'CPU s':>9}{'peak MB':>9}{'x real time':>13}")
    for minutes, cost in zip(lengths[1:], (short, long), strict=True):
        figures = "".join(f"{figure:9.1f}" for figure in cost)
        print(f"{minutes:6g} min{figures}{60 * minutes / cost.seconds:13.0f}")
    ratio = Cost(*(b / a for a, b in zip(short, long, strict=True)))
    print(f"{'ratio':>10}" + "".join(f"{figure:9.2f}" for figure in ratio))
    sys.exit(ratio.seconds > 11 or ratio.megabytes > 1.1 or long.megabytes > MAX_MEGABYTES)


if __name__ == "__main__":
    main()
