from pathlib import Path

import pytest

from rtsep import RtsepError
from rtsep.export.bundle import write_bundle


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_bundle_is_replaced_only_by_force_and_whole(tmp_path):
    write_bundle(tmp_path / "a.lv2", {"stale": b"old"}, force=False)
    with pytest.raises(RtsepError, match="--force"):
        write_bundle(tmp_path / "a.lv2", {"in/side": b"new"}, force=False)
    assert contents(tmp_path) == {"a.lv2/stale": b"old"}
    write_bundle(tmp_path / "a.lv2", {"in/side": b"new"}, force=True)
    assert contents(tmp_path) == {"a.lv2/in/side": b"new"}
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("failure", [OSError("full"), KeyboardInterrupt()])
def test_the_old_bundle_comes_back_if_the_last_step_fails(tmp_path, monkeypatch, failure):
    write_bundle(tmp_path / "a.lv2", {"file": b"old"}, force=False)
    rename = Path.rename

    def fail_for_the_draft(path, target):
        if path.name == "new":
            raise failure
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", fail_for_the_draft)
    with pytest.raises((RtsepError, KeyboardInterrupt)):
        write_bundle(tmp_path / "a.lv2", {"file": b"new"}, force=True)
    assert contents(tmp_path) == {"a.lv2/file": b"old"}


def test_replacing_a_link_spares_what_it_leads_to(tmp_path):
    write_bundle(tmp_path / "real.lv2", {"file": b"old"}, force=False)
    (tmp_path / "a.lv2").symlink_to("real.lv2")
    write_bundle(tmp_path / "a.lv2", {"file": b"new"}, force=True)
    assert contents(tmp_path) == {"real.lv2/file": b"old", "a.lv2/file": b"new"}
