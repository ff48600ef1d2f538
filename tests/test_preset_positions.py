"""Preset format 2, which adds positions."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtsep import Engine, Preset, RtsepError, separate
from rtsep.preset import PresetData
from rtsep.util.archive import Archive, pack
from tests.support.small_stage import RATE, own, preset, scores, truth, with_spatial

pytestmark = pytest.mark.filterwarnings("ignore::rtsep.RtsepWarning")

STORED = Path(__file__).parent / "data" / "preset-v2.rtsep"
ARCHIVE = Archive(STORED.read_bytes())
MANIFEST, ARRAYS = ARCHIVE.manifest(), ARCHIVE.arrays()
NAMES = sorted(name for name in ARRAYS if name.startswith("spatial_"))


def load(arrays, **fields):
    with TemporaryDirectory() as folder:
        (path := Path(folder, "edited.rtsep")).write_bytes(pack(MANIFEST | fields, arrays))
        return Preset.load(path)


def test_a_version_2_file_sounds_as_it_did_while_frozen_and_else_no_worse():
    stored, sources = Preset.load(STORED), truth(2, players=2)

    def results(is_frozen):
        for own_channel, wanted in ((False, sources), (True, own(sources))):
            engine = Engine(stored, RATE, 2, own_channel=own_channel)
            engine.controls.set("learning/freeze", is_frozen)
            stems = engine.process(np.pad(sources.sum(0), ((0, engine.latency), (0, 0))))
            yield from scores(wanted, stems[:, engine.latency :])

    frozen, following = list(results(True)), list(results(False))
    assert frozen == pytest.approx([13.89, 17.05, 50.22, 56.92], abs=0.25)
    assert min(np.subtract(following, frozen)) > -0.01 and following[0] > frozen[0] + 5


def test_positions_come_back_as_saved_and_only_they_need_version_2(tmp_path):
    preset().save(tmp_path / "band.rtsep")
    loaded, mixture = Preset.load(tmp_path / "band.rtsep"), truth(1).sum(0)
    np.testing.assert_array_equal(
        separate(mixture, RATE, loaded), separate(mixture, RATE, preset())
    )
    assert [
        PresetData.of(each).manifest()["version"] for each in (loaded, with_spatial(loaded, None))
    ] == [2, 1]
    with pytest.raises(RtsepError, match="damaged"):
        load(ARRAYS, version=1)


@pytest.mark.parametrize("name", NAMES)
def test_every_spatial_array_is_checked(name):
    array = ARRAYS[name]
    wrong = [array[:-1], array[None], array.astype(np.float32 if array.dtype.kind == "i" else int)]
    wrong += [
        np.full_like(array, value) for value in (-1e6, 1e30 if array.dtype.kind == "f" else 1e6)
    ]
    wrong += [array * np.nan] if array.dtype.kind == "f" else []
    for changed in wrong:
        if changed.ndim <= 4:
            with pytest.raises(RtsepError, match="damaged"):
                load(ARRAYS | {name: changed})
    with pytest.raises(RtsepError, match="arrays of a spatial model"):
        load({key: value for key, value in ARRAYS.items() if key != name})


def test_a_diagonaliser_with_no_inverse_is_refused():
    with pytest.raises(RtsepError, match="no inverse"):
        load(ARRAYS | {"spatial_diagonaliser": np.ones_like(ARRAYS["spatial_diagonaliser"])})


@settings(max_examples=60)
@given(
    name=st.sampled_from(NAMES),
    value=st.sampled_from([0, 1e-9, 1, -1, 2, 100, -100, 1e3, 1e4, 1e20]),
    step=st.sampled_from([1, 2, 7]),
    level=st.sampled_from([1e-12, 1, 1e10]),
)
def test_no_value_that_loads_gives_stems_that_are_not_finite(name, value, step, level):
    array = ARRAYS[name].copy()
    array.flat[::step] = min(value, 1e9) if array.dtype.kind == "i" else value
    try:
        edited = load(ARRAYS | {name: array})
    except RtsepError:
        return
    assert np.isfinite(separate(truth(1, players=2).sum(0) * level, RATE, edited)).all()
