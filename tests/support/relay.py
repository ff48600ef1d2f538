"""A relay on loopback that can hold traffic up, as a poor wireless link does."""

import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit


class Relay:
    """A context manager. Its `link` leads to the link that it was given."""

    def __init__(self, link):
        self._port = urlsplit(link).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self._open = {"up": threading.Event(), "down": threading.Event()}
        self.link = link.replace(f":{self._port}/", f":{self._listener.getsockname()[1]}/")
        self.release()

    def hold(self, *directions):
        """Nothing is lost: "up" to the server and "down" to the page wait for `release`."""
        for direction in directions:
            self._open[direction].clear()

    def release(self):
        for gate in self._open.values():
            gate.set()

    def __enter__(self):
        _start(self._accept)
        return self

    def __exit__(self, *_):
        self.release()
        for one in self._sockets:
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                page, _ = self._listener.accept()
                self._sockets.append(page)
                server = socket.create_connection(("127.0.0.1", self._port))
                self._sockets.append(server)
                _start(_carry, page, server, self._open["up"])
                _start(_carry, server, page, self._open["down"])


def _start(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _carry(source, target, gate):
    with suppress(OSError):
        while data := source.recv(1 << 16):
            gate.wait()
            target.sendall(data)
        gate.wait()
        target.shutdown(socket.SHUT_WR)
