"""A child process that holds one MIDI system's ports through RtMidi, and talks in lines of JSON.

RtMidi runs apart from the session for three reasons. It can crash or hang when a port closes. Its
libraries print on stderr. And once a JACK server has died, opening a client frees every older
one in the process, PortAudio's included.
"""

import faulthandler
import json
import os
import sys
import threading
import traceback
from contextlib import suppress
from functools import partial
from typing import TextIO

from rtsep.live.midi.port_manager import Commands, MidiPortManager, wait_for_backend
from rtsep.live.midi.rtmidi_backend import RtMidiBackend


def _read_commands(commands: Commands, ended: threading.Event) -> None:
    """The pipe closes when the parent ends, however it ends."""
    with suppress(OSError, ValueError):
        for line in sys.stdin.buffer:
            commands.put(json.loads(line))
    # This timer needs no interpreter lock, so it ends even a close that hangs.
    faulthandler.dump_traceback_later(2, exit=True)
    commands.put(["end"])
    ended.set()


def _serve(system: str, with_virtual_port: bool, out: TextIO) -> None:
    def report(*event: object) -> None:
        print(json.dumps(event), file=out, flush=True)

    commands, ended = Commands(), threading.Event()
    threading.Thread(target=_read_commands, args=[commands, ended], daemon=True).start()
    find = partial(RtMidiBackend, system, with_virtual_port)
    if backend := wait_for_backend(find, report, ended, may_start=system == "JACK"):
        _ask_for_priority()
        MidiPortManager(backend, report).serve(commands)


def _ask_for_priority() -> None:
    """Where it is granted, a busy machine does not delay the messages."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))


if __name__ == "__main__":
    # The libraries print on stdout too, so the events get a descriptor of their own.
    events = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    try:
        _serve(sys.argv[1], "--virtual" in sys.argv, events)
    except Exception:
        traceback.print_exc()
    os._exit(0)  # without the destructors, which can crash
