import zipfile

import pytest

from rtsep.export.systems import SYSTEMS
from tools.build.plugin_zips import write_zip


@pytest.mark.parametrize(
    ("system", "folder"),
    [("linux-arm64", "~/.vst3"), ("windows", r"Common Files\VST3"), ("macos", "Plug-Ins/VST3")],
)
def test_a_zip_has_both_bundles_and_says_where_they_go(tmp_path, system, folder):
    bundles = {"vst3": {"Contents/library": b"\x7fELF"}, "lv2": {"manifest.ttl": b"text"}}
    write_zip(tmp_path / "a.zip", "De-bleed", SYSTEMS[system], bundles)
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        modes = {each.filename: each.external_attr >> 16 & 0o777 for each in archive.infolist()}
        assert folder in archive.read("README.txt").decode()
    assert modes == {
        "README.txt": 0o644,
        "LICENSE.txt": 0o644,
        "De-bleed.vst3/Contents/library": 0o755,
        "De-bleed.lv2/manifest.ttl": 0o644,
    }
