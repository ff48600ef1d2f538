from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import example, given, strategies

from rtsep.audiofile.names import distinct_names, safe_name


@pytest.mark.parametrize("name", ["lead vocal", "ドラム", "[red]", "100%", "-x", "Mr. B (live)"])
def test_ordinary_names_are_kept(name):
    assert safe_name(name) == name


@given(strategies.text(strategies.characters(exclude_categories=[])))
@example("../../x")
@example("..")
@example("C:\\x")
@example("\x1b[2J")
@example("歌" * 300)
def test_any_text_gives_one_visible_file_inside_the_folder(text):
    name = safe_name(text)
    assert PurePosixPath(name).parts == PureWindowsPath(name).parts == (name,)
    assert not name.startswith(".") and "\x1b" not in name
    assert len(name.encode()) < 220


def test_windows_device_names_are_avoided():
    assert [safe_name(name) for name in ["aux", "CON.x", "auxes"]] == ["_aux", "_CON.x", "auxes"]


def test_names_that_a_file_system_would_confuse_are_numbered():
    names = distinct_names(["a/b", "a_b", "A_B", "é", "e\u0301"])
    assert names == ["a_b", "a_b-2", "A_B-3", "é", "e\u0301-2"]
