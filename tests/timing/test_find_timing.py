from functools import cache

import numpy as np
import pytest
import soxr

from rtsep.synth.room import on_stage
from rtsep.timing.finder import find_timing
from rtsep.timing.track import ArrayTrack

RATE = 8000
SECONDS = 24


def talker(seed, seconds=SECONDS, turn=None):
    """Noise in syllables. Three talkers take turns of 2 s."""
    rng, times = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE
    syllables = rng.uniform(0.2, 1, seconds * 5).repeat(RATE // 5)
    sound = 0.05 * rng.normal(size=len(times)) * syllables
    return sound if turn is None else sound * (times // 2 % 3 == turn)


def in_room(parts, **options):
    staged = sum(on_stage(dict(enumerate(parts)), RATE, **options).values())
    return (staged + np.random.default_rng(0).normal(0, 1e-4, staged.shape)).T


@cache
def table(seconds=SECONDS, moved=0.0):
    return in_room([talker(who, seconds, turn=who) for who in range(3)], moved=moved)


def delayed(audio, seconds):
    return np.pad(audio, (round(seconds * RATE), 0))[: len(audio)]


def drifting(audio, ppm, rate=RATE):
    return soxr.resample(audio, RATE, rate * (1 + ppm / 1e6))


def losing(audio, second, frames):
    return np.delete(audio, slice(second * RATE, second * RATE + frames))


def timings(*audio, stamps=None, recorder=None):
    stamps = stamps or [None] * len(audio)
    names = ["host", "anna", "ben", *map(str, range(len(audio)))]
    rows = zip(names, audio, stamps, strict=False)
    return find_timing([ArrayTrack(name, one, RATE, stamp, recorder) for name, one, stamp in rows])


def untouched(found):
    return all(timing.is_identity and not timing.warning for timing in found)


def near(seconds):
    return pytest.approx(seconds, abs=0.003)


def test_tracks_on_one_clock_are_left_exactly_as_they_are():
    found = timings(*table())
    assert untouched(found)
    assert {timing.summary for timing in found} == {"in time (by the sound)"}
    assert min(timing.confidence for timing in found) > 0.8


def test_players_who_step_aside_are_no_drift_or_gap():
    half = SECONDS * RATE // 2
    assert untouched(timings(*np.hstack([table()[:, :half], table(moved=0.3)[:, half:]])))


def test_a_third_talker_is_no_gap():
    host, _, ben = table()
    assert untouched(timings(host, ben))


def test_a_microphone_that_has_only_bleed_does_not_lag():
    assert untouched(timings(*in_room([talker(0), 0 * talker(1)])))


@pytest.mark.parametrize("ppm", [-200, 7])
def test_another_recorder_has_its_own_rate_start_and_drift(ppm):
    host, anna, ben = table()
    tracks = [
        ArrayTrack("host", host, RATE),
        ArrayTrack("anna", drifting(anna[10400:], ppm, 11025), 11025),
        ArrayTrack("ben", np.stack([ben, -ben], axis=1), RATE),
    ]
    first, late, last = find_timing(tracks)
    assert untouched([first, last])
    assert (late.start, late.drift_ppm) == (near(1.3), pytest.approx(ppm, abs=0.2))
    assert f"ppm {'fast' if ppm > 0 else 'slow'}" in late.summary


def test_a_start_a_minute_later_is_found_and_so_is_a_track_armed_later_still():
    host, anna, ben = table(200)
    found = timings(host, anna[60 * RATE :], ben[150 * RATE : 170 * RATE])
    assert [timing.start for timing in found] == [0, near(60), near(150)]


@pytest.mark.parametrize("lost", [16, 512, 3 * RATE])
@pytest.mark.parametrize("loser", [0, 1])
def test_lost_samples_are_counted_in_the_track_that_lost_them(loser, lost):
    tracks = list(table())
    tracks[loser] = losing(tracks[loser], 13, lost)
    found = list(timings(*tracks))
    (gap,) = found.pop(loser).gaps
    assert (gap.frame / RATE, gap.lost) == (pytest.approx(13, abs=0.2), lost)
    assert untouched(found)


def test_the_tracks_of_one_recorder_get_one_drift_and_the_same_gaps():
    host, *others = table()
    first, anna, ben = timings(host, *(losing(drifting(one, 80), 9, 400) for one in others))
    assert (anna.drift_ppm, anna.gaps) == (ben.drift_ppm, ben.gaps)
    assert anna.drift_ppm - first.drift_ppm == pytest.approx(80, abs=0.5)
    assert "lost 50 ms at 0:09" in anna.summary


@pytest.mark.parametrize("recorder", [None, "desk"])
def test_a_radio_microphone_lags_but_does_not_move(recorder):
    host, anna, ben = table()
    first, radio, last = timings(host, delayed(anna, 0.019), ben, recorder=recorder)
    assert untouched([first, last])
    assert (radio.start, radio.lag) == (0, near(0.019))


@pytest.mark.parametrize("late", [0.06, 0.3])
def test_the_far_end_of_a_call_reaches_the_microphone_just_after_its_own_track(late):
    near_end, far_end = talker(0, turn=0), talker(1, turn=1)
    echo = in_room([near_end, delayed(far_end, late)])[0]
    microphone, app = timings(echo, far_end)
    assert untouched([app])
    assert microphone.start == 0
    assert late - 0.005 < microphone.lag < late + 0.006  # The loudspeaker is 2.15 m away.


def test_a_stamp_that_the_sound_confirms_is_kept_exactly_even_past_midnight():
    host, anna, _ = table()
    _, late = timings(host, anna[3 * RATE :], stamps=[86_399, 2])
    assert (late.start, late.basis, late.warning) == (3, "both", None)


@pytest.mark.parametrize(("stamp", "words"), [(105, "earlier than its"), (9000, "far from")])
def test_a_stamp_that_the_sound_contradicts_is_overruled(stamp, words):
    host, anna, ben = table()
    *others, late = timings(host, anna, ben[3 * RATE :], stamps=[100, 100, stamp])
    assert untouched(others)
    assert (late.start, late.basis) == (near(3), "sound")
    assert late.warning.startswith("ben") and words in late.warning


def test_tracks_that_share_no_sound_stay_and_warn_only_if_that_is_doubtful():
    first, second = talker(0), talker(1)
    assert untouched(timings(first, second))
    _, stamped = timings(first, second[RATE:], stamps=[5, 6])
    assert (stamped.start, stamped.basis, stamped.warning) == (1, "stamp", None)
    _, short = timings(first, second[RATE:])
    assert short.is_identity and short.confidence == 0
    assert short.warning.startswith("anna shares no sound with host")


@pytest.mark.parametrize("period", [0.5, 2, 10])
def test_a_loop_in_two_tracks_is_no_offset(period):
    loop = np.resize(talker(5)[: round(period * RATE)], SECONDS * RATE)
    assert untouched(timings(loop, np.roll(loop, round(0.3 * period * RATE)) + 0.5 * talker(1)))


def test_a_click_neither_moves_a_track_nor_hides_its_offset():
    click = np.resize(np.pad(talker(5)[:300], (0, 3700)), SECONDS * RATE)
    host, anna, _ = table() + 0.5 * click
    first, late, metronome = timings(host, anna[2 * RATE :], click)
    assert untouched([first, metronome])
    assert late.start == near(2)


def test_a_pop_or_a_sample_pasted_into_two_tracks_is_no_offset():
    for frames in (100, 2 * RATE):
        sample = np.pad(talker(5)[:frames], (8 * RATE, 16 * RATE - frames))
        assert untouched(timings(sample + talker(0) / 3, np.roll(sample, 3 * RATE) + talker(1) / 3))


def test_a_recording_that_repeats_throughout_is_lined_up_with_a_warning():
    host, anna, _ = np.tile(table()[:, : 12 * RATE], 4)
    _, late = timings(host, anna[10400:])
    assert late.start == near(1.3)
    assert "several places" in late.warning


def test_tracks_that_share_sound_only_with_their_neighbours_are_all_placed():
    sources = [talker(seed, 12, turn=seed % 3) for seed in range(8)]
    line = [
        own + 0.2 * delayed(sum(sources[max(at - 1, 0) : at + 2]) - own, 0.004)
        for at, own in enumerate(sources)
    ]
    found = timings(*(one[at * 800 :] for at, one in enumerate(line)))
    assert [timing.start for timing in found] == [near(at / 10) for at in range(8)]


def test_empty_silent_and_broken_tracks_do_no_harm():
    host, anna, _ = table()
    odd = [np.zeros(0), np.zeros(len(host)), host[:50], np.full(len(host), np.nan)]
    assert untouched(timings(host, anna, *odd))
    assert find_timing([]) == ()


def test_progress_rises_to_one():
    shares = []
    find_timing([ArrayTrack("a", audio, RATE) for audio in table()], shares.append)
    assert shares == sorted(shares) and shares[0] < 0.5 and shares[-1] == 1
