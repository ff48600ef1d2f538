import io
import json
import pickle
import struct
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsep
from rtsep import Preset, RtsepError
from rtsep.dsp.analysis import Analysis, band_values
from rtsep.dsp.stft import stft
from rtsep.engine.directed import DirectedSeparator
from rtsep.nmf.model import Model
from rtsep.nmf.unfolded import CONTEXTS, masks_of, running_spectra
from rtsep.preset import PresetData, check_source_names
from rtsep.util.archive import MANIFEST, MAX_BYTES, Archive, pack
from tests.support.resynthesis import istft

BANDS = 16
NOISE = np.random.default_rng(0).uniform(-1, 1, 1000)
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda values: st.lists(values, max_size=3) | st.dictionaries(st.text(max_size=3), values),
    max_leaves=4,
)


def small_preset(sources=("low", "high")):
    rng = np.random.default_rng(0)
    model = Model.plain(rng.random((4, BANDS)) + 0.01, [0, 0, 1, 1])
    # A plain model has no hidden units, so these arrays would be empty and escape all damage.
    shapes = {"encoder": (CONTEXTS, BANDS, 2), "threshold": (2,), "decoder": (2, 4)}
    hidden = {name: rng.random(shape, np.float32) for name, shape in shapes.items()}
    model = replace(model, weights=model.weights._replace(**hidden))
    return PresetData(sources, Analysis(bands=BANDS), model, {"seed": 3}).public()


MANIFEST_FIELDS, ARRAYS = (
    PresetData.of(small_preset()).manifest(),
    PresetData.of(small_preset()).model.to_arrays(),
)
SOUND = pack(MANIFEST_FIELDS, ARRAYS)


def rezipped(changes=(), method=zipfile.ZIP_STORED):
    """The sound file with some members replaced, or left out where the change is None."""
    with zipfile.ZipFile(io.BytesIO(SOUND)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | dict(changes)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method, compresslevel=1) as archive:
        for name, content in members.items():
            if content is not None:
                archive.writestr(name, content)
    return stream.getvalue()


def with_fields(**fields):
    return rezipped({MANIFEST: json.dumps(MANIFEST_FIELDS | fields)})


def npy(shape, descr="<f4", content=b""):
    stream = io.BytesIO()
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue() + content


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    # If the engine is broken, fail here once rather than in every example of a property.
    rtsep.separate(NOISE, 8000, small_preset())
    path = tmp_path_factory.mktemp("presets") / "given.rtsep"

    def load_bytes(data):
        path.write_bytes(data)
        return Preset.load(path)

    return load_bytes


def first_stem_by_numpy(preset, rate):
    grid, model = PresetData.of(preset).analysis.at(rate), PresetData.of(preset).model
    spectra = stft(NOISE[:, None], grid)
    context_spectra = running_spectra(band_values(spectra, grid) ** 2, grid.hop / rate)
    mask = masks_of(model.weights, model.spans, context_spectra)[0]
    return istft(spectra * grid.band_map.spread(mask)[:, None], grid, len(NOISE))[:, 0]


def assert_refused_or_usable(load, data):
    try:
        preset = load(data)
    except RtsepError as error:
        assert "given.rtsep" in str(error)
    else:
        assert np.isfinite(rtsep.separate(NOISE, 8000, preset)).all()
        # The reference needs a rate that reaches every band.
        rate = 48_000 if PresetData.of(preset).analysis.top_hz < 24_000 else 192_000
        stem = rtsep.separate(NOISE, rate, DirectedSeparator(preset))[0]
        np.testing.assert_allclose(stem, first_stem_by_numpy(preset, rate), atol=1e-3)


def test_a_preset_comes_back_as_it_was_saved(tmp_path):
    names = ("../[b]%s $x$", "ドラム")
    small_preset(names).save(tmp_path / "first")
    preset = Preset.load(tmp_path / "first")
    assert (preset.sources, preset.latency_ms, preset.training) == (names, 23, {"seed": 3})
    np.testing.assert_equal(PresetData.of(preset).model.to_arrays(), ARRAYS)
    preset.save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


@pytest.mark.parametrize(
    ("version", "expected"),
    [(1, [0.898, 0.878, 0.707, 0.705, 0.034]), (3, [1.031, 1.012, 0.704, 0.704, 0.024])],
)
def test_a_stored_file_opens_and_sounds_as_it_did(version, expected):
    """The files were tuned on the demo's bass and voice. They must never be made again."""
    preset = Preset.load(Path(__file__).parent / "data" / f"preset-v{version}.rtsep")
    assert (preset.sources, preset.latency_ms) == (("bass", "voice"), 12)
    time = np.arange(4000) / 8000
    notes = {55: 0.4, 250: 0.2, 440: 0.3, 880: 0.5}
    mixture = sum(np.sin(2 * np.pi * hz * time) * (time < end) for hz, end in notes.items())
    levels = rtsep.separate(np.tile(mixture, 2), 8000, preset)[0, :4000].reshape(5, -1).std(axis=1)
    assert levels == pytest.approx(expected, abs=0.005)


def test_numpy_alone_can_read_a_preset():
    with np.load(io.BytesIO(SOUND), allow_pickle=False) as file:
        assert json.loads(file[MANIFEST])["sources"] == ["low", "high"]
        np.testing.assert_equal(file["templates"], ARRAYS["templates"])


def test_a_preset_survives_being_edited_and_zipped_again(load):
    edited = json.dumps(MANIFEST_FIELDS | {"sources": ["bäss", "b"]}, ensure_ascii=False)
    changes = {MANIFEST: edited.encode("utf-8-sig"), "notes.txt": "mine"}
    assert load(rezipped(changes, zipfile.ZIP_DEFLATED)).sources == ("bäss", "b")


def test_what_would_not_load_is_not_saved(tmp_path):
    (tmp_path / "old").write_bytes(SOUND)
    preset = small_preset()
    PresetData.of(preset).model.templates[0, 0] = np.nan
    with pytest.raises(RtsepError, match="would not load"):
        preset.save(tmp_path / "old")
    assert (tmp_path / "old").read_bytes() == SOUND


def test_a_newer_preset_asks_for_an_upgrade_whatever_else_has_changed(load):
    manifest = json.dumps({"format": "rtsep-preset", "version": 4})
    with pytest.raises(RtsepError, match=r"newer rtsep.*Upgrade"):
        load(rezipped({MANIFEST: manifest, "templates.npy": b"new"}))


def test_a_missing_preset_or_a_folder_is_named(tmp_path):
    with pytest.raises(RtsepError, match="no preset 'drumz'"):
        Preset.load("drumz")
    with pytest.raises(RtsepError, match="is a folder"):
        Preset.load(tmp_path)


def test_the_suffix_may_be_left_out(tmp_path):
    (tmp_path / "mine.rtsep").write_bytes(SOUND)
    assert Preset.load(tmp_path / "mine").sources == ("low", "high")


@pytest.mark.parametrize(
    "names",
    [
        ["one"],
        list("abcdefghijklmnopq"),
        ["a", " "],
        ["a", 5],
        ["Bass", "bass"],
        ["\u00e9", "e\u0301"],
        ["a", "\x1b[2J"],
        ["a", "two\nlines"],
        ["a", "b" * 201],
    ],
)
def test_unusable_source_names_are_refused_in_calls_and_in_files(load, names):
    with pytest.raises(RtsepError):
        check_source_names(names)
    with pytest.raises(RtsepError, match="damaged") as refusal:
        load(with_fields(sources=names))
    assert str(refusal.value).isprintable()


DAMAGE = {
    "no zip archive": b"RIFF....WAVE",
    "cut short": SOUND[:-30],
    "holds no preset.json": rezipped({MANIFEST: None}),
    "not JSON": rezipped({MANIFEST: "[" * 100_000}),
    "not a JSON object": rezipped({MANIFEST: "[]"}),
    "another format": with_fields(format="other"),
    "no format version 0": with_fields(version=0),
    "'version' is missing or of the wrong type": with_fields(version=True),
    "out of range": with_fields(training={"seed": float("nan")}),
    "nested": with_fields(training={"deep": json.loads("[" * 30 + "]" * 30)}),
    "other than deflate": rezipped(method=zipfile.ZIP_BZIP2),
    "more than 64 members": rezipped({str(number): b"" for number in range(70)}),
    "not a plain array": rezipped({"templates.npy": npy((1,), "|O", pickle.dumps([1]))}),
    "too large": rezipped({"templates.npy": npy((0, 9_999_999, 9_999_999, 9_999_999))}),
    "does not hold the shape": rezipped({"templates.npy": npy((4000, 4000))}),
    "is corrupt": SOUND.replace(b'"low"', b'"law"'),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_is_named(load, cause):
    with pytest.raises(RtsepError, match=f"damaged.*{cause}.*fresh copy"):
        load(DAMAGE[cause])


@pytest.mark.parametrize("field", ["latency", "window", "bands", "top_hz"])
@pytest.mark.parametrize("value", [-1, 0, 10**9, "1", None, True])
def test_every_analysis_field_is_checked(load, field, value):
    with pytest.raises(RtsepError, match="damaged"):
        load(with_fields(analysis=MANIFEST_FIELDS["analysis"] | {field: value}))


@pytest.mark.parametrize("name", ARRAYS)
def test_every_array_is_checked(load, name):
    array = ARRAYS[name]
    spoilt = [array[None], array.astype(np.int32 if array.dtype.kind == "f" else np.float32)]
    for value in [np.nan, np.inf, 1e30, -1e30] if array.dtype.kind == "f" else [-9, 2**30]:
        spoilt.append(array.copy())
        spoilt[-1].flat[-1] = value
    for replacement in spoilt:
        with pytest.raises(RtsepError, match="damaged"):
            load(pack(MANIFEST_FIELDS, ARRAYS | {name: replacement}))
    with pytest.raises(RtsepError, match="damaged"):
        load(rezipped({f"{name}.npy": None}))


@pytest.mark.parametrize("admits_its_size", [True, False])
def test_a_member_that_inflates_hugely_is_refused_in_little_memory(admits_its_size, tmp_path):
    size = MAX_BYTES + 12345
    data = rezipped({"templates.npy": bytes(size)}, zipfile.ZIP_DEFLATED)
    if not admits_its_size:
        data = data.replace(struct.pack("<I", size), struct.pack("<I", 500))
    (tmp_path / "bomb").write_bytes(data)
    tracemalloc.start()
    try:
        with pytest.raises(RtsepError, match="unpacks to more" if admits_its_size else "corrupt"):
            Preset.load(tmp_path / "bomb")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * 2**20


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(RtsepError, match="larger than 64 MiB"):
        Preset.load(tmp_path / "huge")


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3), (1, 2, 3, 4)])
def test_arrays_of_any_allowed_shape_and_order_come_back(shape):
    array = np.random.default_rng(0).random(shape[::-1]).T
    np.testing.assert_array_equal(Archive(pack({}, {"a": array})).arrays()["a"], array, strict=True)


@settings(max_examples=300)
@given(
    st.sampled_from([SOUND, rezipped(method=zipfile.ZIP_DEFLATED)]),
    st.lists(
        st.tuples(st.integers(-1500, len(SOUND)), st.integers(0, 255)), min_size=1, max_size=4
    ),
    st.none() | st.integers(0, len(SOUND)),
)
def test_changed_or_lost_bytes_never_get_past_the_loader(load, data, changes, length):
    damaged = bytearray(data)
    for place, byte in changes:
        damaged[place % len(data)] = byte
    assert_refused_or_usable(load, damaged[:length])


@given(st.sampled_from([*MANIFEST_FIELDS, *MANIFEST_FIELDS["analysis"]]), JSON_VALUES)
def test_no_value_in_the_manifest_gets_past_the_loader(load, field, value):
    analysis = MANIFEST_FIELDS["analysis"]
    change = {"analysis": analysis | {field: value}} if field in analysis else {field: value}
    assert_refused_or_usable(load, with_fields(**change))


@settings(max_examples=200)
@given(st.sampled_from(list(ARRAYS)), st.booleans(), st.data())
def test_no_value_in_an_array_gets_past_the_loader(load, name, everywhere, data):
    array = ARRAYS[name].copy()
    values = st.floats(width=32) if array.dtype.kind == "f" else st.integers(-3, 100)
    array.flat[: None if everywhere else 1] = data.draw(values)
    assert_refused_or_usable(load, pack(MANIFEST_FIELDS, ARRAYS | {name: array}))
