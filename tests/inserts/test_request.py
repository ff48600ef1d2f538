import pytest

from rtsep.errors import RtsepError, UsageError
from rtsep.inserts.effect import Parameter, symbols
from rtsep.inserts.request import parse_insert


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("vocals=sc4", ("vocals", "sc4", {})),
        ("lead, left = SC4 , ratio = 4,knee=2", ("lead, left", "SC4", {"ratio": "4", "knee": "2"})),
        ("1=Delay line, linear,time=1", ("1", "Delay line, linear", {"time": "1"})),
        ("master=urn:x?v=2#mono", ("master", "urn:x?v=2#mono", {})),
    ],
)
def test_an_insert_is_a_target_a_plugin_and_settings(text, parts):
    assert parse_insert(text) == parts


@pytest.mark.parametrize("text", ["", "sc4", "vocals=", "=sc4", "vocals=,ratio=4"])
def test_an_insert_with_a_part_missing_shows_the_form(text):
    with pytest.raises(UsageError, match="SOURCE=PLUGIN"):
        parse_insert(text)


MODE = Parameter("mode", "Mode", 0, 2, 0, "whole", choices={"Low pass": 0, "High pass": 2})


@pytest.mark.parametrize(("text", "value"), [("HIGH-PASS", 2), ("1", 1), ("1.6", 2)])
def test_a_value_is_a_number_or_a_name(text, value):
    assert MODE.read(text) == value


@pytest.mark.parametrize("text", ["3", "-1", "nan", "inf", "", "band"])
def test_any_other_value_is_refused_with_the_range(text):
    with pytest.raises(RtsepError, match=r"mode takes 0 to 2 \(0 low-pass, 2 high-pass\)"):
        MODE.read(text)


def test_no_parameter_hides_another_or_our_bypass():
    assert symbols(["Gain", "gain", "bypass"]) == ["gain", "gain_2", "bypass_2"]
