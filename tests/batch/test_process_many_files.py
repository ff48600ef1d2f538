import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.support.systems import needs_posix
from tests.support.trio import MIX, levels, listing, read, song, train

OUT = Path("out")


def results():
    return sorted({Path(name).parent.as_posix() for name in listing(OUT)})


def contents(folder=OUT):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("jobs", [1, 3])
def test_one_bad_file_spares_the_others_and_is_counted(process, jobs):
    Path("bad.mp3").write_text("not music")
    done = process("bad.mp3", "song.wav", "gone.wav", song(Path("b.flac")), "--jobs", jobs)
    assert done.status == 1
    assert done.out.endswith("4 inputs: 2 separated, 2 failed.\n")
    assert "bad.mp3" in done.err and "gone.wav" in done.err
    assert sorted(path.name for path in OUT.iterdir()) == ["b", "song"]


def test_jobs_make_no_difference_to_the_files(process):
    inputs = [song(Path(f"{n}.wav"), MIX[n:]) for n in range(4)]
    for jobs in (1, 4):
        process(*inputs, "-o", f"by{jobs}", "--jobs", jobs, "--format", "flac16")
    assert len(listing(Path("by1"))) == 12
    for name in listing(Path("by1")):
        assert Path("by1", name).read_bytes() == Path("by4", name).read_bytes()
    assert levels(read("by4/3/low.flac")) == [1, 0, 0]


def test_inputs_with_one_name_get_folders_of_their_own(process):
    others = {"a/Song.flac": 300, "song-2.wav": 400}
    process("song.wav", *(song(Path(name), MIX[:n]) for name, n in others.items()), "./song.wav")
    lengths = {name: len(read(OUT / name / "low.wav")) for name in results()}
    assert lengths == {"song": len(MIX), "Song-3": 300, "song-2": 400}


def test_a_folder_is_mirrored_and_its_own_results_are_not_taken_for_inputs(process):
    song(Path("disc 2/song.wav"))
    Path("notes.txt").write_text("x")
    Path("._song.wav").write_text("x")
    assert process(".").status == 0
    assert process(".", "--skip-existing").out.endswith("2 inputs: 2 skipped.\n")
    assert results() == ["disc 2/song", "song"]


def test_a_folder_without_audio_is_an_error(process):
    Path("empty").mkdir()
    done = process("empty")
    assert (done.status, done.err.count("\n")) == (1, 1) and "no audio" in done.err


def test_an_earlier_result_is_replaced_only_with_force(process):
    process("song.wav", "--mute", "low")
    before = contents()
    for words in (["--mute", "low"], [], ["--skip-existing"]):
        done = process("song.wav", *words)
        assert done.status == 1 and "--force" in done.err
    assert contents() == before
    assert process("song.wav", "--force").status == 0
    assert "song/remix.wav" not in listing(OUT)


def test_force_removes_outdated_stems_but_nothing_of_the_users(process):
    process("song.wav")
    process("song.wav", "--format", "flac")
    song(OUT / "song/low.wav", MIX[:9])
    (OUT / "song/notes.txt").write_text("mine")
    train("abc").save("other.rtsep")
    process("song.wav", "--preset", "other.rtsep", "--force")
    kept = "a.wav b.wav c.wav high.flac low.flac low.wav mid.flac notes.txt"
    assert " ".join(listing(OUT / "song")) == kept


def test_a_file_of_unknown_origin_is_neither_replaced_nor_counted_as_done(process):
    song(OUT / "song/mid.wav")
    done = process("song.wav", "--skip-existing")
    assert done.status == 1 and "mid.wav exists" in done.err
    assert listing(OUT) == ["song/mid.wav"]


def test_a_rerun_does_only_what_is_missing_or_changed(process):
    inputs = [song(Path(f"{name}.wav")) for name in "abc"]
    process(*inputs)
    (OUT / "b/mid.wav").unlink()
    song(Path("c.wav"), MIX[:500])
    done = process(*inputs, "song.wav", "--skip-existing", "--force")
    assert done.out.replace("\\", "/").splitlines() == [
        "a.wav -> out/a: skipped, as it is done",
        "b.wav -> out/b: mid.wav",
        "c.wav -> out/c: low.wav, mid.wav, high.wav",
        "song.wav -> out/song: low.wav, mid.wav, high.wav",
        "4 inputs: 3 separated, 1 skipped.",
    ]
    np.testing.assert_array_equal(read(OUT / "b/mid.wav"), read(OUT / "a/mid.wav"))


def test_a_record_of_version_1_is_understood(process):
    (OUT / "song").mkdir(parents=True)
    shutil.copy(Path(__file__).parents[1] / "data/result-v1.json", OUT / "song/.rtsep-wav.json")
    (OUT / "song/drums.wav").write_bytes(bytes(100))
    os.utime(OUT / "song/drums.wav", (1_700_000_000, 1_700_000_000))
    assert "other settings" in process("song.wav").err
    process("song.wav", "--force")
    assert listing(OUT / "song") == ["high.wav", "low.wav", "mid.wav"]


@pytest.mark.parametrize("through_link", [False, pytest.param(True, marks=needs_posix)])
def test_an_input_is_never_overwritten(process, through_link):
    target = song(OUT / "low/low.wav")
    before = contents()
    if through_link:
        Path("low.wav").symlink_to(target)
    done = process("low.wav" if through_link else target, "--force")
    assert done.status == 1 and "is an input" in done.err
    assert contents() == before


def test_the_preset_in_use_is_never_overwritten(process):
    train().save("p.rtsep")
    done = process("song.wav", "--preset", "p", "--adapt", "--save-preset", "p.rtsep", "--force")
    assert done.status == 1 and "is an input" in done.err


def test_an_unwritable_target_is_found_before_any_input_is_read(process):
    done = process("gone.wav", "song.wav", "-o", "song.wav/stems")
    assert (done.status, done.err.count("\n")) == (1, 1) and "cannot write" in done.err


def test_whatever_is_passed_over_is_counted(process):
    for name in ["lib/...Once More.wav", "lib/.38 Special/a.wav", "lib/.trash/b.wav", "lib/.c.wav"]:
        song(Path(name), MIX[:99])
    Path("lib/take.xyz").write_text("?")
    Path("set.m3u").write_text("song.wav\nlib/...Once More.wav\nhttp://127.0.0.1:9/radio")
    assert process("lib", "set.m3u").out.replace("\\", "/").splitlines()[3:] == [
        "Passed over 2 files (hidden): lib/.c.wav, lib/.trash/b.wav.",
        "Passed over 1 file (not known as audio): lib/take.xyz.",
        "Passed over 1 file (on the network): http://127.0.0.1:9/radio.",
        "Passed over 1 file (named before): lib/...Once More.wav.",
        "3 inputs: 3 separated.",
    ]


@pytest.mark.parametrize(
    ("pattern", "found"),
    [("*.wav", ["song"]), ("lib [1]/*", ["a"]), ("**/?.wav", ["a"]), ("[rs]ong.wav", ["song"])],
)
def test_wildcards_that_the_shell_left_alone_are_followed(process, pattern, found):
    song(Path("lib [1]/a.WAV"), MIX[:99])
    Path("lib [1]/cover.jpg").touch()
    assert process(pattern).status == 0
    assert results() == found


@pytest.mark.parametrize("has_inputs_path", [True, False], ids=["new record", "early record"])
def test_a_growing_library_keeps_earlier_results_where_they_are(process, has_inputs_path):
    song(Path("lib/song.wav"))
    process("lib")
    if not has_inputs_path:
        record = OUT / "song/.rtsep-wav.json"
        record.write_text(record.read_text().replace('"input"', '"other"'))
    for name, frames in {"song.flac": 300, "song-2.wav": 400, "song.aiff": 500}.items():
        song(Path("lib", name), MIX[:frames])
        assert "1 separated" in process("lib", "--skip-existing").out
    lengths = {name: len(read(OUT / name / "low.wav")) for name in results()}
    assert lengths == {"song": len(MIX), "song-2": 300, "song-2-2": 400, "song-3": 500}


def test_a_namesake_in_a_later_run_gets_a_free_name_and_a_changed_input_its_own(process):
    process("song.wav")
    process(song(Path("b/song.wav"), MIX[:300]), "--skip-existing")
    process(song(Path("b/song.wav"), MIX[:400]), "--force")
    assert [len(read(OUT / name / "low.wav")) for name in results()] == [len(MIX), 400]


def test_stems_in_any_output_folder_are_inputs_only_when_they_alone_are_named(process):
    process(".", "-o", "first")
    assert "Passed over 3 files (written by rtsep)" in process(".").out
    assert results() == ["song"]
    assert process("first", "-o", "again").out.endswith("3 inputs: 3 separated.\n")
