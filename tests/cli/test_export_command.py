import importlib.util
import shutil

import pytest

import rtsep
from rtsep.preset import shipped_presets
from rtsep.util.cache import cache_folder
from tests.support.toy_sources import RATE, organ
from tools.rig.export_cases import stage_preset

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("ziglang"), reason="no linker: install the extra 'export'"
)


def test_it_installs_with_no_system_compiler_and_says_what_to_do(command, tmp_path, monkeypatch):
    monkeypatch.setenv("RTSEP_CACHE_DIR", str(cache_folder()))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    preset = shutil.copy(shipped_presets()["speech"], tmp_path / "Talk 2.1.rtsep")
    words = ["export", preset, "--format", "LV2", "--install", "-o", tmp_path / "copy"]
    done = command(*words)
    assert done.status == 0, done.err
    assert 'Add "Talk 2.1"' in done.out
    assert "Remix, noise, speech" in done.out
    for folder in (".lv2", "copy"):
        files = {path.name for path in (tmp_path / folder / "Talk 2.1.lv2").iterdir()}
        assert files == {"manifest.ttl", "plugin.ttl", "plugin.so"}
    again = command(*words)
    assert again.status == 1
    assert "--force" in again.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "-o DIR, or --install"),
        (["-o", "out", "--channels", "0"], "--channels must be"),
        (["--install", "--for", "macos"], "--install is for this machine"),
        (["-o", "out", "--name", " "], "blank"),
        (["-o", "out", "--name", "é" * 32], "shorter"),
        (["-o", "out", "--own-channel"], "knows its sources' positions"),
        (["-o", "out", "--close-mics"], "needs no preset"),
        (["-o", "file/out"], "cannot write"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(command, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    done = command("export", "band", *words)
    assert done.status != 0
    assert cause in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_with_neither_a_preset_nor_close_mics_it_names_both(command, tmp_path):
    assert "a preset, or --close-mics" in command("export", "-o", tmp_path).err


def test_close_mics_makes_a_small_plug_in_with_no_preset(command, tmp_path):
    done = command("export", "--close-mics", "--channels", 3, "--format", "lv2", "-o", tmp_path)
    assert "3 channels, and side-chains" in done.out
    assert "urn:rtsep:plugin:rtsep%20de-bleed:3\n" in done.out
    bundle = tmp_path / "rtsep De-bleed.lv2"
    assert sum(file.stat().st_size for file in bundle.iterdir()) < 2.5e6  # macOS has two of it
    description = (bundle / "plugin.ttl").read_text()
    assert '"amount_3"' in description and '"amount_4"' not in description


def test_a_preset_that_must_learn_is_refused(command, tmp_path):
    rtsep.train({"organ": organ(2)}, RATE, quick=True).save(tmp_path / "one.rtsep")
    done = command("export", tmp_path / "one.rtsep", "-o", tmp_path / "out")
    assert "a plug-in cannot" in done.err
    assert not (tmp_path / "out").exists()


def test_positions_set_the_channels_and_allow_own_channel_stems(command, tmp_path):
    stage_preset().save(preset := tmp_path / "stage.rtsep")
    words = ["export", preset, "-o", tmp_path, "--format", "lv2", "--force"]
    done = command(*words, "--own-channel")
    assert "4 channels" in done.out
    assert "drums_debleed" in (tmp_path / "stage.lv2/plugin.ttl").read_text()
    assert command(*words, "--mic", "drums=3,4").status == 0
    assert "drums_out_2" in (tmp_path / "stage.lv2/plugin.ttl").read_text()
    assert "Leave out --channels" in command(*words, "--own-channel", "--channels", 2).err
    assert command(*words, "--channels", 2).err.count("by sound alone") == 1


def test_without_the_linker_it_names_the_extra(command, tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert "[export]" in command("export", "band", "-o", tmp_path).err
