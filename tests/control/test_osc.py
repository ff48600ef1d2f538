import socket
from types import SimpleNamespace

import pytest
from pythonosc.osc_bundle_builder import OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg

from rtsep.control.osc import Address, OscServer, parse_address
from rtsep.errors import RtsepError, UsageError
from tests.support.control_table import control_table
from tools.rig.jack_server import wait_until


def bound_socket():
    one = socket.socket(type=socket.SOCK_DGRAM)
    one.bind(("127.0.0.1", 0))
    one.settimeout(60)
    return one


@pytest.fixture
def osc():
    with bound_socket() as spare:
        listen = Address(*spare.getsockname())
    controls, notices = control_table(), []
    with bound_socket() as peer:

        def receives(address, value):
            while (message := OscMessage(peer.recv(1024))).address != address or (
                message.params != [value]
            ):
                pass
            return True

        back = [Address(*peer.getsockname())]
        peaks, conditions = [0.5, 0, 0, 0.25], [""] * 4
        with OscServer(controls, notices.append, peaks.copy, listen, back, conditions.copy):
            yield SimpleNamespace(
                conditions=conditions,
                controls=controls,
                notices=notices,
                listen=listen,
                receives=receives,
                raw=lambda packet: peer.sendto(packet, listen),
                send=lambda address, *values: peer.sendto(
                    build_msg(address, list(values)).dgram, listen
                ),
            )


def test_messages_set_controls_by_value_by_position_and_by_toggling(osc):
    before = osc.controls.values()
    osc.send("/rtsep/Drums/gain", -6.5)
    osc.send("/rtsep/1/pan/position", 1)
    osc.send("/3/solo", True)
    bundle = OscBundleBuilder(2e9)
    bundle.add_content(build_msg("/rtsep/record", []))
    osc.raw(bundle.build().dgram)
    wait_until(lambda: osc.controls.get("record"))
    assert osc.controls.values() == before | {"2/gain": -6.5, "1/pan": 1, "3/solo": 1, "record": 1}


def test_names_changes_and_meters_go_out_and_sync_repeats_them(osc):
    assert osc.receives("/rtsep/2/name", "drums")
    osc.controls.set("1/gain", 12)
    assert osc.receives("/rtsep/1/gain/position", 1)
    assert osc.receives("/rtsep/master/meter", 0.25)
    osc.send("/rtsep/sync")
    assert osc.receives("/rtsep/1/gain", 12)


def test_bad_packets_are_reported_once_each_and_change_nothing(osc, capfd):
    before = osc.controls.values()
    for _ in range(2):
        osc.raw(b"\xff\xfe")
        osc.raw(b"#bundle\0" + bytes(8) + (-4).to_bytes(4, signed=True))
        osc.send("/rtsep/9/mute", 1)
        osc.send("/rtsep/1/gain", "loud")
        osc.send("/rtsep/1/gain", float("nan"))
    osc.raw(b"/record\0,ci\0" + (1).to_bytes(4) * 2)
    wait_until(lambda: osc.controls.get("record"))
    assert osc.controls.values() == before | {"record": 1}
    assert len(osc.notices) == 1 + 4
    assert capfd.readouterr().err == ""


def test_a_port_in_use_is_an_error_with_a_cure(osc):
    with pytest.raises(RtsepError, match="Choose another port"):
        OscServer(control_table(), print, list, osc.listen).__enter__()


def test_a_bare_port_is_on_loopback():
    assert parse_address("9000") == ("127.0.0.1", 9000)
    assert parse_address("[::1]:9000") == ("::1", 9000)


@pytest.mark.parametrize("text", ["", "0", "65536", "localhost", "-1"])
def test_a_bad_address_is_wrong_usage(text):
    with pytest.raises(UsageError):
        parse_address(text)


def test_a_strip_s_condition_is_sent_and_a_stray_arm_is_refused(osc):
    osc.conditions[1::2] = "no signal", "bypass on"
    assert osc.receives("/rtsep/2/status", "no signal")
    osc.send("/rtsep/sync")
    assert osc.receives("/rtsep/master/status", "bypass on")
    osc.send("/rtsep/1/arm", 1)
    wait_until(lambda: "only while sound-check is on" in osc.notices[-1])
    assert not osc.controls.get("1/arm")
