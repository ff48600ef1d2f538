import numpy as np
import pytest

import rtsep
from rtsep.dsp.analysis import Analysis
from rtsep.metrics import sdr
from rtsep.nmf.distillation import OnlineDistiller
from rtsep.preset import PresetData
from tools.rig.rehearsal import RATE, chorus


@pytest.fixture(scope="module")
def stems():
    return chorus("bass", "voice")[:, : 4 * RATE]


def score(model, stems):
    preset = PresetData(("a", "b"), Analysis(), model, {}).public()
    return np.mean(
        list(map(sdr, stems, rtsep.separate(stems.sum(axis=0), RATE, preset), strict=True))
    )


def test_tuning_improves_the_model_and_leaves_the_earlier_one_alone(stems):
    distiller = OnlineDistiller(stems, Analysis().at(RATE), seed=0)
    first = distiller.model
    before = score(first, stems)
    distiller.tune(60)
    assert score(distiller.model, stems) > before + 1
    assert score(first, stems) == before


def test_new_stems_replace_the_old(stems):
    distiller = OnlineDistiller(stems[::-1], Analysis().at(RATE), seed=0)
    distiller.tune(30)
    assert score(distiller.model, stems) < 1
    for _ in range(3):
        distiller.set_stems(stems)
        distiller.tune(40)
    assert score(distiller.model, stems) > 8
