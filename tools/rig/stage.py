"""The far side of a live run: a JACK client that plays and records, and the command itself."""

import json
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import rtsep
from tools.rig.fixed_masks import level_at, tones
from tools.rig.jack_server import wait_until

# One source a pitch. They fit a whole number of times into a second, so a loop has no seam.
PITCHES = {"low": 220, "mid": 1100, "high": 3300}


def tone_preset(path, pitches=PITCHES):
    recordings = {name: tones([pitch], 96_000) for name, pitch in pitches.items()}
    rtsep.train(recordings, 48_000, quick=True).save(path)
    return path


class Band:
    """The audio device `band`, which loops a second of the three tones, and a MIDI output."""

    def __init__(self, server, outputs=2, microphones=2):
        self.client = client = server.client("band")
        self._samplerate = server.samplerate
        self._loop = tones(list(PITCHES.values()), server.samplerate, server.samplerate)[:, 0]
        self._outputs = [client.outports.register(f"out_{n + 1}") for n in range(microphones)]
        self._inputs = [client.inports.register(f"in_{n + 1}") for n in range(outputs)]
        self._midi = client.midi_outports.register("midi")
        self._position, self._messages, self.recorded = 0, [], []
        self.xruns, self._is_freewheeling = 0, False
        client.set_process_callback(self._process)
        client.set_xrun_callback(self._count_xrun)
        client.set_freewheel_callback(self._note_freewheeling)
        client.activate()

    def _note_freewheeling(self, on):
        self._is_freewheeling = on

    def _count_xrun(self, _delay):
        self.xruns += 1

    def _next_blocks(self, frames):
        block = self._loop.take(np.arange(self._position, self._position + frames), mode="wrap")
        return [block] * len(self._outputs)

    def _process(self, frames):
        for port, block in zip(self._outputs, self._next_blocks(frames), strict=True):
            port.get_array()[:] = block
        self._position += frames
        self.recorded.append(np.array([port.get_array() for port in self._inputs]))
        self._midi.clear_buffer()
        while self._messages:
            self._midi.write_midi_event(0, self._messages.pop(0))

    def send(self, *message):
        """To the virtual port."""
        if not self._midi.connections:
            ports = wait_until(
                lambda: self.client.get_ports(":rtsep$", is_midi=True, is_input=True)
            )
            self._midi.connect(ports[0])
            self.listen(0.1)
        self._messages.append(message)

    def press(self, button):
        self.send(0xB0, button, 127)
        self.send(0xB0, button, 0)

    def freewheel(self, on):
        """Have the server run as fast as it can, as a DAW does to export."""
        self.client.set_freewheel(on)
        wait_until(lambda: self._is_freewheeling == on)

    def listen(self, seconds):
        """The next (channels, frames) that come back."""
        start, count = (
            len(self.recorded),
            int(seconds * self._samplerate / self.client.blocksize) + 1,
        )
        wait_until(lambda: len(self.recorded) >= start + count)
        return np.hstack(self.recorded[start : start + count])

    def wait_for(self, *wanted, channel=0):
        """Until a channel carries these sources at full level, and the others 30 dB down."""

        def matches():
            audio = self.listen(0.25)[channel]
            levels = {
                name: level_at(audio, pitch, self._samplerate) / 0.2
                for name, pitch in PITCHES.items()
            }
            return all(abs(level - (name in wanted)) < 0.03 for name, level in levels.items())

        wait_until(matches)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.deactivate()
        self.client.close()


class Live:
    """`rtsep live` in a process of its own."""

    def __init__(self, server, *words, env=(), **options):
        self._folder = tempfile.TemporaryDirectory()
        self._log, self._stats = (Path(self._folder.name, name) for name in ("log", "stats.json"))
        command = [sys.executable, "-m", "rtsep", "live", "--no-ui", "--stats", self._stats, *words]
        with self._log.open("w") as log:
            options |= {"env": server.environment | dict(env), "stdout": log, "stderr": log}
            self.process = subprocess.Popen(list(map(str, command)), **options)

    @property
    def output(self):
        return self._log.read_text()

    def wait_for(self, text, count=1):
        def printed():
            running = self.process.poll() is None
            assert running or text in self.output, (self.process.returncode, self.output)
            return self.output.count(text) >= count

        wait_until(printed)

    def stop(self, how=signal.SIGINT):
        """End the session, which must end well, and return its statistics."""
        if how:
            self.process.send_signal(how)
        assert self.process.wait(120) == 0, self.output
        assert "Traceback" not in self.output
        return json.loads(self._stats.read_text())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(20)
        self.process.kill()
        self.process.wait()
        print(self.output)
        self._folder.cleanup()
