import re

import numpy as np
import soundfile

from rtsep.metrics import sdr


def test_the_demo_prints_the_scores_of_the_files_it_writes_over_its_last(demo):
    def read(name):
        return soundfile.read(demo.folder / f"{name}.wav")[0]

    for channel, name in enumerate(("drums", "bass", "keys", "voice")):
        separation, bleed = re.findall(rf"^{name} .*", demo.out, re.MULTILINE)
        score = sdr(read(f"truth/{name}"), read(f"stems/{name}"))
        on_stage = sdr(read(f"stage/truth/{name}"), read(f"stage/stems/{name}"))
        assert score > 4 and on_stage > score + 6
        assert separation.split()[3::2] == [f"{score:.1f}", f"{on_stage:.1f}"]
        own = read(f"stage/truth/{name}")[:, channel]
        before, after = sdr(own, read("stage/mix")[:, channel]), sdr(own, read(f"clean/{name}"))
        assert after > before + 8 and bleed.split()[1::2] == [f"{before:.1f}", f"{after:.1f}"]
    np.testing.assert_allclose(read("remix") + read("stems/voice"), read("mix"), atol=1e-6)
    assert max(np.abs(read(name)).max() for name in ("mix", "stage/mix", "stage/remix")) < 1


def test_the_demo_leaves_other_peoples_files_alone(command, tmp_path):
    (tmp_path / "mix.wav").write_text("precious")
    done = command("demo", "-o", tmp_path)
    assert done.status == 1 and "not the demo's" in done.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
