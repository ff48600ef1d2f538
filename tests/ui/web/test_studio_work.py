"""Cards, edits and saved work, with no server."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rtsep.audiofile.formats import FORMATS
from rtsep.audiofile.reader import read_audio
from rtsep.audiofile.writer import write_audio
from rtsep.blind.separation import learn
from rtsep.errors import RtsepError
from rtsep.multitrack.takes import find_takes
from rtsep.studio.arrangement import Arrangement, Mark
from rtsep.studio.cards import StemRenderer
from rtsep.studio.claims import Claims
from rtsep.studio.exports import export_stems
from rtsep.studio.library import Library, sorted_anew
from rtsep.studio.marks import sort_by_marks, training_audio
from rtsep.studio.opening import Opener
from rtsep.studio.project import Project, save_cards
from rtsep.studio.sorting import BLIND_METHODS, SortOptions, sort_blindly
from rtsep.ui.web.studio.picture import picture
from rtsep.util.limits import MAX_SOURCES
from tests.support.duet import HIGH, HIGH_ALONE, LOW, LOW_ALONE, RATE, duet, tones_in
from tests.support.media import mux, sweep

THREE = Arrangement.numbered("cards-0123456789ab.npz", 3, [0, 0, 2, 2])


def quietly(_done):
    pass


def stems_of(recording, cards, owners):
    return StemRenderer(recording, cards, owners, [[0], [1]]).between(0, recording.frames)


@pytest.fixture
def project(library):
    return library.open("duet")


def test_pieces_of_the_stems_join_exactly_and_add_up_to_the_recording(project):
    stems = StemRenderer(project.recording, project.cards, project.arrangement.owners, [[0], [1]])
    cuts = [0, 1, 777, 30_001, 79_999, 80_000]
    joined = np.hstack([stems.between(*cuts[at : at + 2]) for at in range(len(cuts) - 1)])
    np.testing.assert_allclose(joined, stems.between(0, 80_000), atol=1e-6)
    np.testing.assert_allclose(joined.sum(axis=0), duet(), atol=1e-6)
    assert list(map(tones_in, joined)) == [{LOW}, {HIGH}]


@pytest.mark.parametrize("method", BLIND_METHODS)
def test_every_method_gives_cards_to_every_source(project, method):
    cards, owners = sort_blindly(project.recording, SortOptions(method, 2), quietly)
    assert len(owners) == len(cards)
    assert set(owners) == {0, 1}
    stems = stems_of(project.recording, cards, owners)
    assert list(map(tones_in, stems)) == [{LOW}, {HIGH}]


def test_a_source_that_only_later_nmf_runs_found_still_gets_a_card(project, monkeypatch):
    def learn_with_one_source_in_the_first_run(*arguments, **options):
        separation = learn(*arguments, **options)
        shares = separation.grouping.shares
        shares[:, : len(project.cards)] = np.float32([0.9, 0.1])[:, None, None]
        shares[:, 3] = np.float32([0.6, 0.4])[:, None]
        return separation

    monkeypatch.setattr("rtsep.studio.sorting.learn", learn_with_one_source_in_the_first_run)
    _, owners = sort_blindly(project.recording, SortOptions("auto", 2), quietly)
    assert np.flatnonzero(owners).tolist() == [3]


def test_cards_cover_a_recording_that_is_too_long_to_learn_from_whole(
    library, tmp_path, monkeypatch
):
    monkeypatch.setattr("rtsep.blind.sample.SAMPLE_SECONDS", 6)
    write_audio(tmp_path / "long.wav", np.tile(duet(), (3, 1)), RATE)
    project = library.add(tmp_path / "long.wav", "long.wav", SortOptions("auto", 2), quietly)
    stems = stems_of(project.recording, project.cards, project.arrangement.owners)
    assert list(map(tones_in, stems[:, -len(duet()) :])) == [{LOW}, {HIGH}]


def test_silence_in_six_channels_can_be_drawn_and_exported(library, tmp_path):
    write_audio(tmp_path / "hush.wav", np.zeros((8000, 6), np.float32), 8000)
    with pytest.warns(match="silent"):
        project = library.add(tmp_path / "hush.wav", "hush.wav", SortOptions(), quietly)
    json.dumps(picture(project.recording, project.cards), allow_nan=False)
    work = project.recording, project.cards, project.arrangement
    stem, _ = read_audio(next(export_stems(*work, FORMATS["wav"], quietly).iterdir()))
    np.testing.assert_array_equal(stem, np.zeros((8000, 6)))


@pytest.mark.parametrize("marked", [1, 2])
def test_marks_overrule_a_wrong_sorting(project, marked):
    marks = (Mark(*LOW_ALONE, 1), Mark(*HIGH_ALONE, 0))[:marked]
    wrong = replace(project.arrangement, owners=(0,) * len(project.cards), marks=marks)
    cards, owners = sort_by_marks(project.recording, project.cards, wrong, quietly)
    assert list(map(tones_in, stems_of(project.recording, cards, owners))) == [{HIGH}, {LOW}]
    assert not list(project.folder.glob(".*"))


def test_a_source_is_trained_on_its_marks_or_else_on_its_stem(project):
    arrangement = project.arrangement.marking(Mark(*LOW_ALONE, 0)).adding([])
    audio = training_audio(project.recording, project.cards, arrangement, quietly)
    assert list(audio) == ["source-1", "source-2"]
    np.testing.assert_array_equal(audio["source-1"][0][0], duet()[:24_000])
    assert tones_in(audio["source-2"][0][0]) == {HIGH}


def test_exports_have_safe_names_and_never_replace_earlier_ones(project):
    arrangement = project.arrangement.renaming(0, "../up").renaming(1, "..:up")
    work = project.recording, project.cards, arrangement
    folders = [export_stems(*work, FORMATS["flac"], quietly) for _ in range(2)]
    assert folders == [project.folder / "stems", project.folder / "stems-2"]
    assert {path.name for path in folders[0].iterdir()} == {"_.._up.flac", "_.._up-2.flac"}


def test_stems_carry_the_tags_of_the_chosen_track_s_file(library, tmp_path):
    tracks = [{"codec": "flac", "pieces": [(0, sweep(1, 48000, width))]} for width in (2, 1)]
    path = mux(tmp_path / "a.mkv", tracks, tags={"title": "T", "artist": "Band"})
    project = Library(library.folder, (2,)).add(path, "a.mkv", SortOptions(), quietly)
    assert library.find([path]) is None
    work = project.recording, project.cards, project.arrangement
    stem = next(export_stems(*work, FORMATS["flac"], quietly).iterdir())
    with soundfile.SoundFile(stem) as file:
        assert (file.channels, file.title, file.artist) == (1, f"T ({stem.stem})", "Band")


def test_removing_a_source_keeps_the_others_cards_marks_and_colours():
    after = THREE.marking(Mark(0, 1, 1)).marking(Mark(1, 2, 2)).removing(1)
    assert (after.owners, after.marks) == ((0, 0, 1, 1), (Mark(1, 2, 1),))
    again = after.adding([0])
    assert [(source.name, source.colour) for source in again.sources] == [
        ("source-1", 0),
        ("source-3", 2),
        ("source-4", 1),
    ]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda: THREE.renaming(0, " SOURCE-2"), "one name"),
        (lambda: THREE.renaming(-1, "bass"), "no such source"),
        (lambda: THREE.moving([4], 0), "no such card"),
        (lambda: THREE.moving([0], 3), "no such source"),
        (lambda: THREE.removing(0), "still has cards"),
        (lambda: THREE.marking(Mark(1, 1.2, 0)), "longer"),
        (lambda: THREE.marking(Mark(float("nan"), 2, 0)), "longer"),
        (lambda: THREE.marking(Mark(0, 2, 0)).marking(Mark(1, 3, 1)), "mark of source-1"),
        (lambda: Arrangement.numbered(THREE.cards, MAX_SOURCES, []).adding([]), "at most"),
        (lambda: replace(THREE, cards="../cards.npz"), "not a file of cards"),
    ],
)
def test_an_edit_that_makes_no_sense_is_refused(edit, message):
    with pytest.raises(RtsepError, match=message):
        edit()


def test_work_and_its_undo_history_survive_a_restart(library, project, duet_file, tmp_path):
    first = project.arrangement
    project.change(first.renaming(0, "Bässe"))
    project.change(project.arrangement.moving([0], 1))
    project.undo()
    again = Project.load(library.find([shutil.copy(duet_file, tmp_path / "renamed.wav")]))
    assert again.arrangement == first.renaming(0, "Bässe")
    again.redo()
    assert again.arrangement.owners[0] == 1
    for _ in range(3):
        again.undo()
    assert again.arrangement == first


def test_the_same_options_again_resume_and_others_sort_anew(library, project, duet_file):
    def opened_with(sorting):
        opener = Opener(library, Claims(), print, sorting)
        try:
            return opener.open_sorted(*find_takes([str(duet_file)]), quietly)
        finally:
            opener.claims.release_all_but(None)

    project.change(project.arrangement.renaming(0, "bass").adding([0]))
    assert opened_with(SortOptions("auto", 2)).arrangement == project.arrangement
    # A sorting from the page outlives the command that the studio was started with.
    project.change(sorted_anew(project.recording, SortOptions("mfcc", 3), quietly))
    assert opened_with(SortOptions("auto", 2)).arrangement == project.arrangement
    assert opened_with(SortOptions("mfcc", 3)).arrangement == project.arrangement
    anew = opened_with(SortOptions("auto", 2))
    assert len(anew.arrangement.sources) == 2
    anew.undo()
    assert anew.arrangement == project.arrangement


def test_a_silent_mark_is_named(library, tmp_path):
    write_audio(tmp_path / "late.wav", np.pad(duet(), ((RATE, 0), (0, 0))), RATE)
    project = library.add(tmp_path / "late.wav", "late.wav", SortOptions("mfcc", 2), quietly)
    marked = project.arrangement.marking(Mark(0.2, 0.9, 1))
    with pytest.raises(RtsepError, match=r"mark of source-2, 0:00\.2 to 0:00\.9, is silent"):
        sort_by_marks(project.recording, project.cards, marked, quietly)


def test_cards_are_deleted_once_undo_cannot_reach_them(project, monkeypatch):
    monkeypatch.setattr("rtsep.studio.history.UNDO_STEPS", 1)
    newer = save_cards(project.folder, project.cards)
    project.change(replace(project.arrangement, cards=newer))
    assert len(list(project.folder.glob("cards-*"))) == 2
    project.change(project.arrangement.renaming(0, "bass"))
    assert [path.name for path in project.folder.glob("cards-*")] == [newer]


@pytest.mark.parametrize("version", [1, 2])
def test_saved_work_of_each_version_still_opens(tmp_path, version):
    for folder in ("studio-v1", f"studio-v{version}"):
        shutil.copytree(Path(__file__).parents[2] / "data" / folder, tmp_path, dirs_exist_ok=True)
    project = Project.load(tmp_path)
    assert project.was_sorted_by(SortOptions("mfcc", 2))
    assert not project.was_sorted_by(SortOptions("mfcc", 3))
    assert project.was_sorted_by(SortOptions("auto", 2)) == (version == 1)  # which did not note it
    assert [source.name for source in project.arrangement.sources] == ["low", "high"]
    assert project.arrangement.marks == (Mark(0.0, 0.5, 0),)
    assert project.history.can_undo
    stems = stems_of(project.recording, project.cards, project.arrangement.owners)
    peaks = np.abs(np.fft.rfft(stems[:, :, 0])).argmax(axis=1) / project.recording.seconds
    np.testing.assert_allclose(peaks, [LOW, HIGH], atol=3)


@pytest.mark.parametrize(
    ("pattern", "spoil", "message"),
    [
        ("work.json", lambda data: data[:50], "damaged"),
        ("work.json", lambda data: data.replace(b'"step": 0', b'"step": 7'), "damaged"),
        ("work.json", lambda data: data.replace(b'"owners": [', b'"owners": [0, '), "damaged"),
        ("work.json", lambda data: data.replace(b'"version": 2', b'"version": 3'), "newer rtsep"),
        ("cards-*", lambda data: data[:200], "damaged"),
        ("recording.wav", lambda _: b"", "damaged"),
    ],
)
def test_spoilt_work_is_explained_and_left_alone(library, duet_file, pattern, spoil, message):
    (path,) = (library.folder / "duet").glob(pattern)
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    with pytest.raises(RtsepError, match=message):
        library.open("duet")
    assert library.find([duet_file]) is None
    assert path.read_bytes() == spoilt
