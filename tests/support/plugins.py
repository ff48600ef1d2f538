"""Builds the tests' own plug-ins, and racks with them or with installed ones."""

import ctypes.util
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from rtsep.engine.mix_graph import StemMixer
from rtsep.inserts.build import rack_builder

RATE = 48_000
SYSTEM_LV2 = Path("/usr/lib/lv2")
AMPLIFIER = "http://lv2plug.in/plugins/eg-amp"
_PACKAGES = ("eg-amp.lv2", "mda.lv2", "sc4-swh.lv2", "DragonflyHallReverb.lv2")

needs_lv2 = pytest.mark.skipif(
    not ctypes.util.find_library("lilv-0")
    or not all((SYSTEM_LV2 / bundle).is_dir() for bundle in _PACKAGES),
    reason="no LV2: install lilv-utils lv2-examples swh-lv2 mda-lv2 dragonfly-reverb-lv2",
)

_PREFIXES = """
@prefix atom: <http://lv2plug.in/ns/ext/atom#> .
@prefix doap: <http://usefulinc.com/ns/doap#> .
@prefix lv2: <http://lv2plug.in/ns/lv2core#> .
@prefix state: <http://lv2plug.in/ns/ext/state#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
_PLUGIN = """
<urn:rtsep:{name}> a lv2:Plugin ; lv2:binary <plugins.so> ; doap:name "{name}" ;
  lv2:port [ a lv2:InputPort, lv2:AudioPort ; lv2:index 0 ; lv2:symbol "in" ] ,
    [ a lv2:OutputPort, lv2:AudioPort ; lv2:index 1 ; lv2:symbol "out" ] ,
    [ a lv2:InputPort, lv2:ControlPort ; lv2:index 2 ; lv2:symbol "Knob" ; lv2:name "Knob" ;
      lv2:minimum 0 ; lv2:maximum 250000 ; lv2:default 0 ] {more} .
"""
_LATENCY = """, [ a lv2:OutputPort, lv2:ControlPort ; lv2:index 3 ; lv2:symbol "latency" ;
      lv2:designation lv2:latency ]"""
_DEMANDS = """,
    [ a lv2:InputPort, atom:AtomPort ; lv2:index 4 ; lv2:symbol "events_in" ] ,
    [ a lv2:OutputPort, atom:AtomPort ; lv2:index 5 ; lv2:symbol "events_out" ;
      <http://lv2plug.in/ns/ext/resize-port#minimumSize> 20000 ] ;
  lv2:requiredFeature state:loadDefaultState, <http://lv2plug.in/ns/ext/worker#schedule> ;
  state:state [ <urn:rtsep:level> "0.25"^^xsd:float ]"""
_PLUGINS = {
    "late": _LATENCY,
    "spoilt": "",
    "dirty": "",
    "fragile": "",
    "stuck": "",
    "demanding": _LATENCY + _DEMANDS,
    "absent": "",
    "greedy": """, [ a lv2:InputPort, <urn:rtsep:OddPort> ; lv2:index 3 ; lv2:symbol "odd" ] ;
      lv2:requiredFeature <http://lv2plug.in/ns/ext/buf-size#fixedBlockLength>""",
}


def compile_library(source, target):
    if not shutil.which("cc"):
        pytest.skip("no C compiler: install gcc")
    target.parent.mkdir(parents=True)
    source = Path(__file__).with_name(source)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", target, source], check=True)


def build_bundle(folder):
    """Build the LV2 plug-ins in a folder, and return an LV2_PATH with them and the system's."""
    if not Path("/usr/include/lv2").is_dir():
        pytest.skip("no LV2 headers: install lv2-dev")
    bundle = folder / "test-plugins.lv2"
    compile_library("lv2_plugins.c", bundle / "plugins.so")
    plugins = [_PLUGIN.format(name=name, more=more) for name, more in _PLUGINS.items()]
    (bundle / "manifest.ttl").write_text(_PREFIXES + "".join(plugins))
    return f"{folder}:{SYSTEM_LV2}"


def mixer_with(*inserts, channels=1, live=False):
    """A mixer of the sources `a` and `b`, with these inserts."""
    mixer = StemMixer(("a", "b"), RATE, channels)
    mixer.attach_inserts(rack_builder(inserts, live=live))
    return mixer


def noise(frames, channels=1):
    """(2, frames, channels): a stem for each source of `mixer_with`."""
    return np.random.default_rng(0).uniform(-0.2, 0.2, (2, frames, channels)).astype(np.float32)


def delayed(audio, samples):
    """Later along the axis of frames, and no longer."""
    late = np.roll(audio, samples, axis=-2)
    late[..., :samples, :] = 0
    return late
