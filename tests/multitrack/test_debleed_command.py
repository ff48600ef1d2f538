"""`rtsep debleed` and `rtsep.debleed`, from files as they come to stems and a report."""

import json
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
import soxr

import rtsep
from rtsep.audiofile.tags.broadcast import stamp_in
from rtsep.metrics import sdr
from rtsep.separators import CloseMics
from tests.support.media import chunks_of, mux, with_chunks
from tests.support.round_table import (
    FRAMES,
    NAMES,
    RATE,
    TEN_OCLOCK,
    hiss,
    in_room,
    put,
    put_tracks,
    read,
    table,
    voices,
)

MICROPHONES, TRUTH = table()
TWO, TRUTH_OF_TWO = table(2)


@pytest.fixture
def debleed(command):
    """Run it, for the report of each recording."""

    def run(*words):
        done = command("debleed", *words, "-o", "out", "--json")
        assert done.status == 0, done.err
        return json.loads(done.out)["recordings"]

    return run


def by_name(recording):
    return {track["name"]: track for track in recording["tracks"]}


def test_the_command_process_and_python_give_one_result_and_say_what_it_is(command):
    put("talk.wav", MICROPHONES)
    done = command("debleed", "talk.wav", "-o", "out", "--removed")
    assert command("process", "talk.wav", "-o", "old", "--close-mics").status == done.status == 0
    stems = rtsep.debleed(MICROPHONES, RATE)
    for index, stem in enumerate(stems.T):
        name = f"talk/mic-{index + 1}"
        np.testing.assert_array_equal(read(f"out/{name}.wav"), stem)
        np.testing.assert_array_equal(read(f"old/{name}.wav"), stem)
        np.testing.assert_array_equal(read(f"out/{name}-removed.wav"), MICROPHONES[:, index] - stem)
        assert sdr(TRUTH[:, index], stem) > 22
    assert done.out.count("microphone  in time") == done.out.count("down ") == 3
    assert sorted(path.suffix for path in Path("old/talk").glob("[!.]*")) == [".wav"] * 3


def test_the_report_tells_who_plays_when_and_how_far_the_bleed_fell(debleed):
    names = ["<b>&", "anna", "ben"]
    put("talk.wav", MICROPHONES)
    [report] = debleed("talk.wav", "--names", ",".join(names), "--amount", "ben=50%")
    for index, track in enumerate(report["tracks"]):
        truth, stem = TRUTH[:, index], read(track["file"])
        gain = sdr(truth, stem) - sdr(truth, MICROPHONES[:, index])
        assert track["reduction_db"] == pytest.approx(gain, abs=4)
    assert report["tracks"][2]["reduction_db"] == pytest.approx(6, abs=1)
    turns = [[1.5, 3.3], [6, 7.8], [10.5, 12]]
    np.testing.assert_allclose(report["tracks"][1]["plays"], turns, atol=0.45)
    texts = {node.text for node in ElementTree.parse(report["picture"]).iter()}
    assert texts >= set(names)


def test_causal_is_what_a_live_stream_gives(debleed):
    put("talk.wav", MICROPHONES)
    [report] = debleed("talk.wav", "--causal", "--untouched", "3")
    engine = rtsep.Engine(CloseMics(3, untouched=[3]), RATE, channels=3)
    live = engine.process(np.pad(MICROPHONES, ((0, engine.latency), (0, 0))))[:, engine.latency :]
    stems = [read(track["file"]) for track in report["tracks"]]
    np.testing.assert_array_equal(stems[:2], live[:2, :, 0])
    np.testing.assert_array_equal(stems[2], MICROPHONES[:, 2])


def test_each_track_keeps_its_own_rate_and_length_unless_in_sync(debleed):
    late, faster = round(1.3 * RATE), lambda x: soxr.resample(x, RATE, 11025)
    put("in/host.wav", MICROPHONES[:, 0])
    put("in/anna.wav", faster(MICROPHONES[:, 1]), 11025)
    put("in/ben.wav", MICROPHONES[late:, 2], stamp=TEN_OCLOCK)
    [report] = debleed("in")
    assert by_name(report)["ben"]["timing"]["start"] == pytest.approx(1.3, abs=0.01)
    for name, truth in zip(NAMES, [TRUTH[:, 0], faster(TRUTH[:, 1]), TRUTH[late:, 2]], strict=True):
        assert sdr(truth, read(f"out/in/{name}.wav")) > 22
    debleed("in", "--sync", "--force")
    for name in NAMES:
        info = soundfile.info(path := Path(f"out/in/{name}.wav"))
        assert (info.samplerate, info.duration) == (11025, pytest.approx(FRAMES / RATE, abs=0.01))
        assert stamp_in(chunks_of(path)[b"bext"]) / 11025 == pytest.approx(35998.7, abs=0.01)
    assert not read("out/in/ben.wav")[:11025].any()
    assert sdr(faster(TRUTH[:, 1])[:99999], read("out/in/anna.wav")[:99999]) > 22


def test_a_drift_is_named_and_followed(debleed):
    microphones, truth = table(2, 40)
    for audio in (microphones, truth):
        audio[:, 1] = soxr.resample(audio[:, 1], RATE, RATE * (1 + 150e-6))[: len(audio)]
    put_tracks("in", microphones)
    tracks = by_name(*debleed("in"))
    drift = tracks["anna"]["timing"]["drift_ppm"] - tracks["host"]["timing"]["drift_ppm"]
    assert drift == pytest.approx(150, abs=2)
    assert "ppm" in tracks["anna"]["timing"]["summary"] + tracks["host"]["timing"]["summary"]
    assert min(sdr(truth[:, n], read(f"out/in/{NAMES[n]}.wav")) for n in (0, 1)) > 22


def test_a_call_s_far_end_is_taken_out_and_neither_track_moves(debleed):
    far, (near, echo) = voices(2)[:, 1], in_room(voices(2))[:, :, 0]
    put("call/mic.wav", near + 2 * np.pad(echo, (480, 0))[:FRAMES] + hiss(FRAMES))
    put("call/app.wav", far)
    debleed("call")
    assert sdr(near, read("out/call/mic.wav")) > 20
    np.testing.assert_array_equal(read("out/call/app.wav"), far)


def test_each_stem_has_its_own_file_s_format_stamp_and_name(debleed):
    for index, (name, late) in enumerate(zip(NAMES, (0, 0, 3 * RATE), strict=True)):
        audio, subtype = MICROPHONES[late:, index], ("PCM_16", "PCM_24", "FLOAT")[index]
        put(f"in/T1_{index}.WAV", audio, stamp=TEN_OCLOCK + late, names=[name], subtype=subtype)
    debleed("in", "--format", "same")
    for index in range(3):
        original, stem = Path(f"in/T1_{index}.WAV"), Path(f"out/in/T1_{index}.wav")
        assert soundfile.info(stem).subtype == soundfile.info(original).subtype
        assert stamp_in(chunks_of(stem)[b"bext"]) == stamp_in(chunks_of(original)[b"bext"])
        assert chunks_of(stem)[b"iXML"] == chunks_of(original)[b"iXML"]
    assert sdr(TRUTH[3 * RATE :, 2], read("out/in/T1_2.wav")) > 20


def test_a_polywav_s_names_name_its_stems_and_each_lists_itself_alone(debleed):
    path = put("poly.wav", MICROPHONES[: 4 * RATE], stamp=0, names=["Host", "Anna", "B/en"])
    entries = (struct.pack("<H38s", number, b"ATU_0000000%d" % number) for number in (1, 2, 3))
    with_chunks(path, {b"chna": struct.pack("<HH", 3, 3) + b"".join(entries)})
    [report] = debleed("poly.wav", "--untouched", "host")
    assert [Path(one["file"]).stem for one in report["tracks"]] == ["Host", "Anna", "B_en"]
    chunks = chunks_of(Path("out/poly/Anna.wav"))
    assert chunks[b"chna"] == struct.pack("<HHH38s", 1, 1, 1, b"ATU_00000002")
    assert b"Anna" in chunks[b"iXML"] and b"sTRK2=Anna" in chunks[b"bext"]
    assert b"Host" not in b"".join(body for name, body in chunks.items() if name != b"data")


def test_a_microphone_in_a_stereo_file_comes_back_as_it_came(debleed):
    layouts = np.float32([[1, 1], [1, 0], [0.5, 1]])
    for index, name in enumerate(NAMES):
        put(f"in/{name}.wav", MICROPHONES[:, [index]] * layouts[index])
    debleed("in")
    for index, name in enumerate(NAMES):
        stem = read(f"out/in/{name}.wav")
        np.testing.assert_array_equal(stem, stem[:, [index // 2]] * layouts[index])
        assert sdr(TRUTH[:, [index]] * layouts[index], stem) > 22


def test_a_screen_recorder_s_stereo_tracks_are_its_microphones(debleed):
    audio = soxr.resample(TWO[: 6 * RATE], RATE, 48000)
    tracks = [
        {"codec": "flac", "pieces": [(0, audio[:, [index, index]])], "title": NAMES[index]}
        for index in (0, 1)
    ]
    [plan] = debleed(mux(Path("obs.mkv"), tracks), "--dry-run")
    found = [(track["name"], track["layout"], track["cleaned_of"]) for track in plan["tracks"]]
    assert found == [("host", "mono in stereo", ["anna"]), ("anna", "mono in stereo", ["host"])]
    assert plan["status"] == "planned" and not Path("out").exists()


def test_a_desk_s_mix_passes_with_a_notice(debleed):
    mix = 1.4 * TWO.sum(axis=1, keepdims=True)
    put("desk.wav", np.hstack([mix, mix, TWO]))
    [report] = debleed("desk.wav")
    assert "mic-1 is a mix" in report["notices"][0]
    np.testing.assert_array_equal(read("out/desk/mic-2.wav"), mix[:, 0])
    assert min(sdr(TRUTH_OF_TWO[:, n], read(f"out/desk/mic-{n + 3}.wav")) for n in (0, 1)) > 22


def test_an_amplifier_is_cleaned_and_its_di_is_unchanged(debleed):
    put_tracks("in", MICROPHONES, ["host", "anna", "amp"])
    put("in/line.wav", direct := 2 * voices()[:, 2])
    debleed("in")
    assert sdr(TRUTH[:, 2], read("out/in/amp.wav")) > 19
    np.testing.assert_array_equal(read("out/in/line.wav"), direct)


def test_parts_are_joined_and_an_excerpt_may_span_them(debleed):
    for index in (0, 1):
        put(f"in/Z1_Tr{index}.wav", TWO[: 5 * RATE, index], stamp=TEN_OCLOCK)
        put(f"in/Z1_Tr{index}-0001.wav", TWO[5 * RATE :, index], stamp=TEN_OCLOCK + 5 * RATE)
    debleed("in", "--start", 3, "--duration", 4, "--amount", 0)
    np.testing.assert_array_equal(read("out/in/Z1_Tr1.wav"), TWO[3 * RATE : 7 * RATE, 1])
    assert stamp_in(chunks_of(Path("out/in/Z1_Tr1.wav"))[b"bext"]) == TEN_OCLOCK + 3 * RATE


def test_a_batch_spares_the_rest_and_skips_what_is_done(command):
    for take, seconds in (("A", 4), ("B", 5)):
        put_tracks(f"card/{take}", TWO[: seconds * RATE])
    put_tracks("card/C", TWO[:RATE])
    Path("card/C/anna.wav").write_text("not audio")
    words = ["debleed", "card", "-o", "out", "--jobs", 2, "--skip-existing"]
    done = command(*words)
    assert done.status == 1 and done.err.count("\n") == 1 and "C/anna.wav" in done.err
    assert [len(read(f"out/{take}/host.wav")) / RATE for take in "AB"] == [4, 5]
    assert not Path("out/C").exists()
    Path("out/B/anna.wav").unlink()
    first, second, third = json.loads(command(*words, "--json").out)["recordings"]
    assert (first["status"], second["files"]) == ("skipped", [str(Path("out/B/anna.wav"))])
    assert third["status"] == "failed" and "anna.wav" in third["error"]


def test_cancelled_work_leaves_nothing(command, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("rtsep.multitrack.meter.Meter.add", interrupt)
    put("talk.wav", TWO[:RATE])
    assert command("debleed", "talk.wav", "-o", "out").status == 130
    assert not list(Path().glob("out/*"))


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("talk.wav", 2, "-o DIR"),
        ("talk.wav -o -", 2, "each track needs a file"),
        ("talk.wav -o out --group snare", 2, "like snare=top,bottom"),
        ("talk.wav -o out --amount 2", 2, "from 0 to 1"),
        ("talk.wav -o out --amount kim=0", 1, "no track called 'kim'"),
        ("talk.wav -o out --input-channels 2,5", 1, "no channel 5"),
        ("wide.wav -o out", 1, "up to 32 apart. Choose some with --input-channels"),
    ],
)
def test_what_cannot_work_gets_one_error(command, words, status, message):
    put("talk.wav", TWO[:RATE])
    put("wide.wav", hiss((RATE, 33)))
    done = command("debleed", *words.split())
    assert (done.status, done.err.count("\n")) == (status, 1) and message in done.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"audio": TWO[:, 0]}, "audio must have the shape"),
        ({"audio": TWO.T}, "audio must have the shape"),
        ({"samplerate": 100}, "samplerate must be"),
        ({"amount": {1: 1.5}}, "amount must be"),
        ({"untouched": [0.5]}, "untouched takes"),
        ({"untouched": 3}, "channel 3 is not among"),
        ({"audio": hiss((RATE, 33))}, "Give fewer"),
    ],
)
def test_errors_in_python_name_arguments(arguments, message):
    with pytest.raises(rtsep.RtsepError, match=message) as error:
        rtsep.debleed(**{"audio": TWO[:RATE], "samplerate": RATE} | arguments)
    assert "--" not in str(error.value)


@pytest.mark.parametrize("audio", [TWO[:1], np.zeros((4 * RATE, 2)), hiss((4 * RATE, 3))])
def test_audio_with_no_bleed_to_find_comes_back_with_a_warning(audio):
    with pytest.warns(rtsep.RtsepWarning, match="nothing was taken out|no bleed was found"):
        np.testing.assert_array_equal(rtsep.debleed(audio, RATE), audio)


@pytest.mark.filterwarnings("error")
def test_a_wild_sample_spoils_nothing():
    audio = TWO[: 5 * RATE].copy()
    audio[RATE, 0] = 1e30
    assert sdr(TRUTH_OF_TWO[2 * RATE : 5 * RATE], rtsep.debleed(audio, RATE)[2 * RATE :]) > 20
