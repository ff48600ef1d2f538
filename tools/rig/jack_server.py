"""A private JACK server on the dummy driver: real audio and MIDI ports with no sound card."""

import os
import re
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from rtsep.live.jack.client import stale_semaphores

NO_SOUND_CARD = Path(__file__).with_name("no-sound-card.conf")


class JackServer:
    def __init__(self, samplerate=48_000, period=1024, synchronous=True):
        """A synchronous server waits for a late client, where another drops its audio and MIDI."""
        self.name, self._claim = _claim_name()
        self.samplerate = samplerate
        self.period = period
        # It waits ten times this many milliseconds, also for a client that was killed.
        self._mode = ["--sync", "--timeout", "200"] if synchronous else []
        self._process = None

    @property
    def environment(self):
        """For a process that should use this server alone, and no sound card."""
        return os.environ | {
            "ALSA_CONFIG_PATH": str(NO_SOUND_CARD),
            "JACK_DEFAULT_SERVER": self.name,
            "JACK_NO_AUDIO_RESERVATION": "1",
            "JACK_NO_START_SERVER": "1",
        }

    def start(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen(
            self._command(),
            env=self.environment,
            pass_fds=[self._claim.fileno()],  # A server that outlives us keeps its name.
            restore_signals=False,  # SIGPIPE would end it when a client is killed.
            **quiet,
        )

        def answers():
            assert self._process.poll() is None, "the server did not start"
            return subprocess.run(["jack_lsp"], env=self.environment, **quiet).returncode == 0

        wait_until(answers)

    def _command(self):
        driver = ["-d", "dummy", "-r", str(self.samplerate), "-p", str(self.period), "-P", "8"]
        return ["jackd", "-n", self.name, *self._mode, *driver]

    def stop(self):
        self._process.terminate()
        try:
            self._process.wait(20)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self):
        self._process.kill()
        self._process.wait()

    @contextmanager
    def stalled(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def run(self, *words):
        """Run one of JACK's or PipeWire's tools on this server, for what it prints."""
        words = list(map(str, words))
        return subprocess.check_output(words, env=self.environment, text=True, timeout=60)

    def latency(self, port, direction):
        """The most frames of "capture" or "playback" latency, as any program would be told."""
        listed = self.run("jack_lsp", "-l", port)
        found = re.search(rf"{direction} latency = \[ \d+ (\d+) \]", listed)
        return found and int(found[1])

    def client(self, name):
        import jack

        while True:
            stale_before = stale_semaphores()
            client = jack.Client(name, servername=self.name, no_start_server=True)
            client.get_uuid_for_client_name(client.name)  # as in JackClient
            if stale_semaphores() <= stale_before:
                return client
            client.close()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        for leftover in Path("/dev/shm").glob(f"jack*_{self.name}_*"):
            leftover.unlink(missing_ok=True)
        self._claim.close()


def _claim_name():
    """JACK has room for eight servers, and a dead one's place is freed only by its own name."""
    import fcntl

    for name in (f"rtsep-test-{number}" for number in range(6)):
        claim = Path(tempfile.gettempdir(), f"{name}-{os.getuid()}.lock").open("w")  # noqa: SIM115
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return name, claim
        except BlockingIOError:
            claim.close()
    raise RuntimeError("too many JACK servers are running")


def wait_until(condition, seconds=90):
    """Poll until `condition()` gives something true. The limit only ends a hang."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result
