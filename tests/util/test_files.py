import os

import pytest

from rtsep.util.files import try_writing_in


def test_a_folder_is_tried_once_and_left_as_it_was(tmp_path, monkeypatch):
    try_writing_in(tmp_path)
    assert not any(tmp_path.iterdir())
    attempts = []

    def refuse(path, *_):
        attempts.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(PermissionError):
        try_writing_in(tmp_path)
    assert len(attempts) == 1
