"""A running LV2 plug-in."""

import ctypes
import os
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_char_p, c_uint32, c_void_p
from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types

from rtsep.engine.bus import BLOCK, ROW
from rtsep.errors import RtsepError
from rtsep.inserts.effect import Effect
from rtsep.inserts.features import EVENT_BYTES, Features
from rtsep.inserts.instance import Instance
from rtsep.inserts.lilv import EXT, LOCK, World, current_world
from rtsep.inserts.ports import Port, Role
from rtsep.inserts.worker import Worker, deliver_responses, do_jobs, post, worker_mailbox
from rtsep.native.jit import c_function, kernel
from rtsep.native.state import NO_DENORMALS, Address, Pinned, call, swap_float_mode, view, zeros

_WORKER_POLL_SECONDS = 0.02
_ATTEMPTS = 4
_SETTLE_SECONDS = 3
_SILENT = 1e-9

_Atoms = Annotated[np.ndarray, types.uint32[:, ::1]]


class _Descriptor(ctypes.Structure):
    _fields_ = (
        ("uri", c_char_p),
        ("instantiate", c_void_p),
        ("connect_port", CFUNCTYPE(None, c_void_p, c_uint32, c_void_p)),
        ("activate", CFUNCTYPE(None, c_void_p)),
        ("run", c_void_p),
        ("deactivate", CFUNCTYPE(None, c_void_p)),
        ("cleanup", c_void_p),
        ("extension_data", CFUNCTYPE(c_void_p, c_char_p)),
    )


class _LilvInstance(ctypes.Structure):
    _fields_ = (("descriptor", ctypes.POINTER(_Descriptor)), ("handle", c_void_p))


class _Lv2State(NamedTuple):
    handle: Address
    run: Address
    events: _Atoms  # a buffer for each port of events
    headers: _Atoms  # what each must start with before a run: an empty sequence, or its room
    worker: Address
    live: int


@c_function("void(int64, int64)")
def _run(address: int, frames: int) -> None:
    state = view(address, _Lv2State)
    for port in range(len(state.headers)):
        for word in range(state.headers.shape[1]):
            state.events[port, word] = state.headers[port, word]
    call(state.run, (state.handle, np.uint32(frames)))
    if state.worker:
        if not state.live:
            # A file can wait, and then gives the same result every time.
            do_jobs(state.worker)
        deliver_responses(state.worker)


@kernel
def _swap_float_mode(mode: int) -> int:
    return swap_float_mode(mode)


@contextmanager
def _audio_float_mode() -> Iterator[None]:
    """Loading a library built with -ffast-math would leave the thread without denormals."""
    usual = _swap_float_mode(NO_DENORMALS)
    try:
        yield
    finally:
        _swap_float_mode(usual)


@_audio_float_mode()
def start(
    effect: Effect, ports: Sequence[Port], samplerate: int, values: Sequence[float], *, live: bool
) -> Lv2Instance:
    """An instance that has run on silence until it is quiet, and so has reported its latency.

    Some plug-ins start from uninitialised memory, which gives a loud thump, or NaN for good.
    """
    tried = []  # kept, so that each attempt gets other memory
    for _ in range(_ATTEMPTS):
        tried.append(instance := Lv2Instance(effect, ports, samplerate, values, live=live))
        for _ in range(_SETTLE_SECONDS * samplerate // BLOCK):
            _run(instance.address, BLOCK)
            peak = abs(instance.outputs[:, :BLOCK]).max()
            if not _SILENT < peak < np.inf:
                break
        if np.isfinite(peak):
            break
    return instance


class Lv2Instance(Instance):
    """This runs the plug-in's code, so probe it first. It is freed with its last reference."""

    def __init__(
        self,
        effect: Effect,
        ports: Sequence[Port],
        samplerate: int,
        values: Sequence[float],
        *,
        live: bool,
    ) -> None:
        super().__init__(len(effect.inputs), effect.outputs, values)
        self._features = Features(samplerate)
        self._idle = zeros(len(ports), ROW)
        self._working = threading.Lock()
        events, headers = self._event_buffers(ports)
        world = current_world()
        with LOCK:
            plugin = world.plugin(effect.location)
            instance = world.lilv.plugin_instantiate(plugin, samplerate, self._features.address)
            if not instance:
                raise RtsepError(_why_not_loaded(world, plugin))
            native = _LilvInstance.from_address(instance)
            self._descriptor, self._handle = native.descriptor.contents, native.handle
            self._connect(ports, events)
            self._restore_default_state(world, effect.location, instance)
            _switch(self._descriptor.activate, self._handle)
        self._worker = self._new_worker()
        self._state = Pinned(
            _Lv2State(self._handle, self._descriptor.run, events, headers, self._worker, live)
        )
        self.function, self.address = _run.address, self._state.address
        # Not at exit, when the audio thread may still be running. Its memory must outlast it.
        weakref.finalize(self, _free, world, instance, [*vars(self).values()]).atexit = False
        if live and self._worker:
            self._do_jobs()
            name = f"rtsep worker for {effect.name}"
            threading.Thread(
                target=_serve, args=[weakref.ref(self)], name=name, daemon=True
            ).start()

    def restart(self) -> None:
        with self._working, LOCK:
            _switch(self._descriptor.deactivate, self._handle)
            _switch(self._descriptor.activate, self._handle)

    def _do_jobs(self) -> None:
        if self._worker:
            with self._working:
                do_jobs(self._worker.address)

    def _event_buffers(self, ports: Sequence[Port]) -> tuple[np.ndarray, np.ndarray]:
        size = 8 * (max(EVENT_BYTES, *(port.minimum_bytes for port in ports)) // 8 + 2)
        starts = {
            Role.EVENTS_IN: (8, self._features.urid(f"{EXT}atom#Sequence"), 0, 0),
            Role.EVENTS_OUT: (size - 8, self._features.urid(f"{EXT}atom#Chunk"), 0, 0),
        }
        headers = np.array([starts[port.role] for port in ports if port.role in starts], np.uint32)
        return np.full((len(headers), size // 4), 0, np.uint32), headers.reshape(-1, 4)

    def _connect(self, ports: Sequence[Port], events: np.ndarray) -> None:
        inputs, event_rows = iter(self.inputs), iter(events)
        buffers = {
            Role.AUDIO_IN: inputs,
            Role.SIDECHAIN: inputs,
            Role.AUDIO_OUT: iter(self.outputs),
            Role.PARAMETER: iter(self.values[:, None]),
            Role.LATENCY: iter([self.latency]),
            Role.EVENTS_IN: event_rows,
            Role.EVENTS_OUT: event_rows,
        }
        for index, (port, idle) in enumerate(zip(ports, self._idle, strict=True)):
            idle[:] = port.parameter.default
            buffer = next(buffers.get(port.role, iter(())), idle)
            address = None if port.role is Role.OPTIONAL else buffer.ctypes.data
            self._descriptor.connect_port(self._handle, index, address)

    def _restore_default_state(self, world: World, uri: str, instance: int) -> None:
        lilv, features = world.lilv, self._features
        if lilv.plugin_has_feature(world.plugin(uri), world.node(f"{EXT}state#loadDefaultState")):
            state = lilv.state_new_from_world(world.address, features.urid_map, world.node(uri))
            if state:
                lilv.state_restore(state, instance, None, None, 0, features.address)
                lilv.state_free(state)

    def _new_worker(self) -> Pinned[Worker] | None:
        extension_data = self._descriptor.extension_data
        interface = extension_data and extension_data(f"{EXT}worker#interface".encode())
        if not interface:
            return None
        work, work_response, end_run = (c_void_p * 3).from_address(interface)
        jobs, responses = self._features.jobs, worker_mailbox()
        return Pinned(Worker(self._handle, work, work_response, end_run, post, jobs, responses))


def _switch(function: Any, handle: int) -> None:
    """Call `activate` or `deactivate`, which a plug-in may leave out."""
    if function:
        function(handle)


def _free(world: World, instance: int, _memory: list[Any]) -> None:
    native = _LilvInstance.from_address(instance)
    with LOCK:
        _switch(native.descriptor.contents.deactivate, native.handle)
        world.lilv.instance_free(instance)


def _serve(reference: weakref.ref[Lv2Instance]) -> None:
    """Do an instance's jobs for as long as it lives. Polling spares the audio thread a signal."""
    while instance := reference():
        instance._do_jobs()
        del instance
        time.sleep(_WORKER_POLL_SECONDS)


def _why_not_loaded(world: World, plugin: int) -> str:
    path = world.lilv.node_get_path(world.lilv.plugin_get_library_uri(plugin), None)
    if not path:
        return "its description names no library"
    try:
        ctypes.CDLL(os.fsdecode(ctypes.string_at(path)))
    except OSError as error:
        return f"its library does not load ({error})"
    finally:
        world.lilv.free(path)
    return "it declined to start"
