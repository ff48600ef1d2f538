"""`rtsep live` in a terminal of 80 by 24, as a user would start it."""

import os
import re
import subprocess
import sys
import threading
from contextlib import suppress

from tools.rig.jack_server import wait_until

_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")


class LiveInTerminal:
    def __init__(self, server, *words, folder):
        import termios  # Not on Windows, where the tests that use this are skipped.

        self._keyboard, screen = os.openpty()
        termios.tcsetwinsize(screen, (24, 80))
        self.written = bytearray()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "rtsep", "live", *map(str, words)],
            env=server.environment | {"TERM": "xterm-256color", "XDG_CONFIG_HOME": str(folder)},
            cwd=folder,
            stdin=screen,
            stdout=screen,
            stderr=screen,
            start_new_session=True,
        )
        os.close(screen)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with suppress(OSError):
            while data := os.read(self._keyboard, 65536):
                self.written += data

    @property
    def text(self):
        """All that was ever drawn, without its colours and positions."""
        return _ESCAPES.sub("", bytes(self.written).decode(errors="replace"))

    def type(self, keys):
        os.write(self._keyboard, keys.encode())

    def wait_for(self, text):
        def drawn():
            assert self.process.poll() is None, self.text[-2000:]
            return text in self.text

        wait_until(drawn)

    def wait(self):
        status = self.process.wait(120)
        self._reader.join()
        return status

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.wait()
        os.close(self._keyboard)
