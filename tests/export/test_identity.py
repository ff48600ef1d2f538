"""DAW projects store these, so no release may change them."""

import re

from rtsep.export import turtle
from rtsep.export.lv2_ports import lv2_variants
from rtsep.export.preset_plugin import engine_factory, preset_plugin
from tools.rig.fixed_masks import Crossover


def plugin_of(name, sources, channels=2):
    return preset_plugin(name, engine_factory(Crossover(sources), channels), [48_000])


def test_identities_are_those_of_the_first_release():
    plugin = plugin_of("My Band", ("Drums", "lead vocal", "master"))
    assert (plugin.uri, plugin.uid.hex()) == (
        "urn:rtsep:plugin:my%20band",
        "4b2ed8ba63b56081a0e7fd9d45e1fb3c",
    )
    identities = {each.title: (each.symbol, each.id) for each in plugin.parameters}
    assert identities["Master gain"] == ("gain", 862884237)
    assert identities["master (source) gain"] == ("master_gain", 780271141)
    assert identities["Drums mute"] == ("drums_mute", 920419583)
    assert identities["lead vocal pan"] == ("_lead_vocal_33bd0a7e_pan", 1222963740)


def test_a_name_in_another_case_or_composition_is_the_same():
    assert plugin_of("BA\N{COMBINING DIAERESIS}ND", "abc").uri == "urn:rtsep:plugin:b%C3%A4nd"


def test_training_in_another_order_moves_no_port():
    first, second = (plugin_of("a", names) for names in (("m10", "m2", "B"), ("b", "m10", "m2")))
    assert [bus.symbol for bus in first.outputs] == ["out", "b_out", "m2_out", "m10_out"]
    assert [bus.symbol for bus in second.outputs] == [bus.symbol for bus in first.outputs]
    assert [each.id for each in first.parameters] == [each.id for each in second.parameters]


def test_names_that_look_alike_as_symbols_stay_apart():
    plugin = plugin_of("a", ("a b", "a-b", "a_b"))
    assert len({each.symbol for each in plugin.parameters}) == len(plugin.parameters)


def test_only_a_stereo_remix_has_pan():
    for channels in (1, 2, 4):
        titles = {each.title for each in plugin_of("a", "abc", channels).parameters}
        assert ("a pan" in titles) == (channels == 2)


def described(*plugin):
    variants = lv2_variants(plugin := plugin_of(*plugin))
    return turtle.description(plugin, variants)


def test_lv2_ports_keep_the_numbers_of_the_first_release():
    symbols = re.findall(r'Port ;\s+lv2:symbol "(\w+)"', described("a", "xyz", 1))
    assert " ".join(symbols) == (
        "latency gain mute enabled limiter depth sharpness x_gain x_mute x_solo "
        "y_gain y_mute y_solo z_gain z_mute z_solo in_1 out_1 x_out_1 y_out_1 z_out_1 status"
    )


def test_the_lv2_version_changes_with_the_ports_and_rises_with_their_number():
    def version(sources):
        return tuple(map(int, re.findall(r"Version (\d+)", described("a", sources))))

    assert version("xyz") == version("zyx") != version("wyz")
    assert (2, 0) < version("xyz") < version("wxyz")
