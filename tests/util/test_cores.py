import os
import time

from rtsep.util import cores


def test_only_one_core_is_spare_while_a_show_keeps_saying_that_it_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(cores, "usable_cores", lambda: 6)
    assert cores.spare_cores() == 6
    cores.note_running_show()
    (note,) = tmp_path.iterdir()
    monkeypatch.setattr(time, "time", lambda: 1000)
    for written_at, spare in ((999, 1), (990, 6), (5000, 6)):
        os.utime(note, (written_at, written_at))
        assert cores.spare_cores() == spare


def test_a_show_needs_no_folder_to_write_in(tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "cache_folder", lambda: tmp_path / "missing")
    cores.note_running_show()
    assert cores.spare_cores() == cores.usable_cores()
