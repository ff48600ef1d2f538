import os
import subprocess
import sys
import zipfile
from pathlib import Path

from rtsep.audiofile.reader import read_audio
from rtsep.metrics import sdr

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_and_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        packed = set(archive.namelist())
    sources = [path for path in ROOT.glob("rtsep/**/*.*") if "__pycache__" not in path.parts]
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= packed

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output(
            [sys.executable, *words], cwd=tmp_path, env=environment, text=True
        )

    assert str(tmp_path) in run("-c", "import rtsep; print(rtsep.__file__)")
    assert "SDR" in run("-m", "rtsep", "demo", "--quick")
    run("-m", "rtsep", "process", "rtsep-demo/mix.wav", "-o", "out", "--preset", "drums")
    truth, stem = (
        read_audio(tmp_path / name)[0]
        for name in ("rtsep-demo/truth/drums.wav", "out/mix/drums.wav")
    )
    assert sdr(truth, stem) > 2
