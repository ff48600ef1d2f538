"""A MIDI controller for tests: a real JACK client with ports both ways."""

from collections import deque

from tools.rig.jack_server import wait_until


class MidiDevice:
    def __init__(self, server, name, *, most_a_period=256):
        self.received = []
        self._queue = deque()
        self._most = most_a_period
        self._client = server.client(name)
        self._out = self._client.midi_outports.register("out")
        self._in = self._client.midi_inports.register("in")
        self._client.set_process_callback(self._process)
        self._client.activate()

    def _process(self, _frames):
        self._out.clear_buffer()
        for _ in range(min(len(self._queue), self._most)):
            self._out.write_midi_event(0, self._queue.popleft())
        self.received += [list(bytes(data)) for _, data in self._in.incoming_midi_events()]

    def send(self, *messages):
        self._queue.extend(messages)

    def send_once_connected(self, *messages):
        wait_until(self.is_connected)
        self.send(*messages)

    def connect_to_virtual_port(self):
        ports = wait_until(lambda: self._client.get_ports(":rtsep$", is_midi=True, is_input=True))
        self._out.connect(ports[0])

    def is_connected(self):
        return bool(self._out.number_of_connections)

    def light(self, status, number):
        """The last value sent to a light, or None."""
        values = [message[2] for message in self.received if message[:2] == [status, number]]
        return values[-1] if values else None

    def unplug(self):
        self._client.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()
