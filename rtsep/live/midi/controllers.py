"""A session's MIDI controllers: found by name as they come and go, with lights and MIDI learn."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from rtsep.control.bindings import Binding, Element, Mode, decode, is_press
from rtsep.control.encoders import recognise
from rtsep.control.feedback import feedback_thread
from rtsep.control.maps import NO_PROFILE, binding_warnings, default_map_path, edit_map, read_map
from rtsep.control.port_names import is_loopback, output_for, stable_name
from rtsep.control.surface import ControlSurface
from rtsep.engine.controls import Controls
from rtsep.errors import RtsepError
from rtsep.live.midi.port_choice import Port, PortChooser, PortConfig
from rtsep.live.midi.port_manager import VIRTUAL_PORT
from rtsep.live.midi.systems import MidiSystem, open_systems

if TYPE_CHECKING:
    from rtsep.live.jack.shared_client import SharedJackClient

_SUSPECT_VALUES = 16


@dataclass
class _Controller:
    config: PortConfig
    surface: ControlSurface
    output: str | None = None
    is_open: bool = False


@dataclass
class _SuspectedEncoder:
    """A CC that was just learnt as a fader, and what it has sent since. It may be an encoder."""

    port: Port
    binding: Binding
    values: list[int] = field(default_factory=list)


class MidiControllers:
    """A context manager. `ports` are like `NAME` or `NAME=PROFILE`; `notify` gets the notices."""

    def __init__(
        self,
        controls: Controls,
        notify: Callable[[str], None],
        ports: Sequence[str] = (),
        profile: str | None = None,
        map_path: Path | None = None,
        jack: SharedJackClient | None = None,
    ) -> None:
        self.map_path = map_path or default_map_path()
        self.learning: str | None = None  # the control that waits for a message
        self._learning_mode: Mode | None = None
        self._suspect: _SuspectedEncoder | None = None
        self._controls, self._notify, self._jack = controls, notify, jack
        self._chooser = PortChooser(ports, profile)
        self._bindings = read_map(self.map_path) if self.map_path.exists() else ()
        if map_path and not map_path.exists():
            notify(f"MIDI: the map {map_path} does not exist yet. MIDI learn will make it.")
        self._systems: dict[str, MidiSystem] = {}
        self._controllers: dict[Port, _Controller] = {}
        self._refused: set[str] = set()
        # One system's port may get messages while another system is still starting.
        self._early_events: list[tuple[Any, ...]] | None = []
        self._lock = threading.RLock()
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        for warning in binding_warnings(self.map_path, self._bindings, self._controls):
            self._notify(warning)
        with ExitStack() as exits:
            opened = open_systems(self._handle, with_virtual_port=True, jack=self._jack)
            systems = exits.enter_context(opened)
            with self._lock:
                self._systems = {system.name: system for system in systems}
                self._sync_controllers()
                early, self._early_events = self._early_events or [], None
                for event in early:
                    self._handle(*event)
            exits.callback(self._turn_lights_off)
            exits.enter_context(feedback_thread(self._controls, self._update_lights))
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @property
    def available(self) -> bool:
        return any(not system.error for system in self._systems.values())

    def inputs(self) -> list[str]:
        return [name for system in self._systems.values() for name in system.inputs]

    def connected(self) -> list[str]:
        """The controllers that are being listened to."""
        return [
            stable_name(port.name)
            for port, controller in self._controllers.items()
            if controller.is_open
        ]

    def missing(self) -> list[str]:
        """The ports that were asked for and are not there."""
        with self._lock:
            return self._chooser.missing(self._inputs())

    def waiting(self) -> dict[str, float]:
        """The positions of hardware faders that have yet to pick up their controls."""
        surfaces = [controller.surface for controller in self._controllers.values()]
        return {name: at for surface in surfaces for name, at in surface.waiting().items()}

    def learn(self, control: str | None, mode: Mode | None = None) -> None:
        """Bind the next fitting message from any port to a control. None cancels that."""
        with self._lock:
            self.learning = self._controls[control].name if control else None
            self._learning_mode = mode
            self._sync_controllers()

    def bound_to(self, control: str) -> list[Binding]:
        """The map's bindings for a control, under whichever name they know it."""
        with suppress(RtsepError):
            wanted = self._controls[control]
            known = [one for one in self._bindings if one.control in self._controls]
            return [one for one in known if self._controls[one.control] is wanted]
        return []

    def forget(self, control: str) -> None:
        """Remove a control's bindings from the map. A profile's stay."""
        with self._lock:
            if bound := self.bound_to(control):
                self._rebind(f"{control} is forgotten", bound.__contains__)
            else:
                self._notify(f"MIDI: nothing was learnt for {control}.")

    def _handle(self, system: MidiSystem, kind: str, *details: Any) -> None:
        with self._lock:
            if self._early_events is not None:
                self._early_events.append((system, kind, *details))
            elif kind == "messages":
                self._receive(Port(system.name, details[0]), details[1])
            elif kind == "opened":
                self._on_opened(system, *details)
            elif kind != "failed":
                self._sync_controllers()
            elif details[0] not in self._refused:
                self._refused.add(details[0])
                self._notify(f"MIDI: cannot open {details[0]}. Close the program that is using it.")

    def _receive(self, port: Port, messages: list[list[int]]) -> None:
        moves = list(filter(None, map(decode, messages)))
        while moves and self.learning and port in self._controllers:
            move = moves.pop(0)
            if not self._try_to_learn(port, *move) and port in self._controllers:
                self._controllers[port].surface.receive([move])
        if port in self._controllers:
            acting = [move for move in moves if not self._is_on_trial(port, *move)]
            self._controllers[port].surface.receive(acting)

    def _is_on_trial(self, port: Port, element: Element, value: int) -> bool:
        """A CC moves nothing until it has shown what it is: as a fader's, a click is a leap."""
        suspect = self._suspect
        if not suspect or port != suspect.port or element not in suspect.binding.elements():
            return False
        suspect.values = [*suspect.values[-_SUSPECT_VALUES:], value]
        if kind := recognise(suspect.values):
            self._suspect = None
            if kind != "absolute":
                encoder = replace(suspect.binding, mode=kind)
                self._rebind(f"{element} is an encoder ({kind})", suspect.binding.__eq__, encoder)
        elif suspect.values == [value] * 3:
            self._notify(f"MIDI: turn {element} the other way too, so that its coding can be told.")
        return kind is None

    def _try_to_learn(self, port: Port, element: Element, value: int) -> bool:
        control = self.learning or ""
        try:
            is_switch = self._controls[control].kind in ("toggle", "trigger")
        except RtsepError:  # It went with a change of preset.
            self.learn(None)
            return False
        if is_switch:
            fits = element.kind != "bend" and is_press(element, value)
        else:
            fits = element.kind in ("cc", "bend")
        if not fits:
            return False

        def is_replaced(old: Binding) -> bool:
            return element in old.elements() and old in on_this_port

        on_this_port, port_name = self._controllers[port].config.bindings, stable_name(port.name)
        mode = self._learning_mode if is_switch and element.kind != "program" else None
        new = Binding(control, element.kind, element.number, element.channel, port_name, mode)
        self.learning = None
        self._rebind(f"{control} is on {element} of {port_name}", is_replaced, new)
        if not is_switch and element.kind == "cc":
            self._suspect = _SuspectedEncoder(port, new)
            self._is_on_trial(port, element, value)
        return True

    def _rebind(self, change: str, drop: Callable[[Binding], bool], *new: Binding) -> None:
        if self._suspect and drop(self._suspect.binding):
            self._suspect = None
        self._bindings = (*(old for old in self._bindings if not drop(old)), *new)
        self._sync_controllers()
        try:
            edit_map(self.map_path, drop, new)
            self._notify(f"MIDI: {change}. Saved in {self.map_path}.")
        except RtsepError as error:
            self._notify(f"MIDI: {change}, but only for now: {error}")

    def _inputs(self) -> dict[str, list[str]]:
        return {name: system.inputs for name, system in self._systems.items()}

    def _sync_controllers(self) -> None:
        """Update the controllers to match the ports that exist and the bindings."""
        inputs, controllers = self._inputs(), {}
        configs = self._chooser.configs(inputs, self._bindings, everything=bool(self.learning))
        for port, config in configs.items():
            is_hardware = port.name != VIRTUAL_PORT and not is_loopback(port.name)
            controller = self._controllers.get(port)
            if controller is None or controller.config.profile is not config.profile:
                surface = ControlSurface(
                    self._controls,
                    config.profile,
                    config.bindings,
                    soft_takeover=is_hardware,
                    notify=lambda text: self._notify(f"MIDI: {text}"),
                )
                controller = _Controller(
                    config, surface, is_open=bool(controller and controller.is_open)
                )
            elif controller.config != config:
                controller.config = config
                controller.surface.bind(config.bindings)
            has_feedback = any(
                one.light or one.motor for one in config.profile.bindings + config.bindings
            )
            outputs = self._systems[port.system].outputs if is_hardware and has_feedback else []
            controller.output = output_for(port.name, inputs[port.system], outputs, config.hints)
            controllers[port] = controller
        for port, controller in self._controllers.items():
            if controller.is_open and port.name not in inputs[port.system]:
                self._notify(f"MIDI: {stable_name(port.name)} has gone. Waiting for it to return.")
        self._controllers = controllers
        for name, system in self._systems.items():
            own = {
                port.name: controller
                for port, controller in controllers.items()
                if port.system == name
            }
            own.pop(VIRTUAL_PORT, None)
            system.use(
                list(own), [controller.output for controller in own.values() if controller.output]
            )
        self._update_lights()

    def _on_opened(self, system: MidiSystem, name: str, is_output: bool) -> None:
        self._refused.discard(name)
        for port, controller in self._controllers.items():
            if is_output and (port.system, controller.output) == (system.name, name):
                system.send(name, controller.surface.feedback(resend_all=True))
            elif not is_output and port == (system.name, name):
                controller.is_open = True
                profile = controller.config.profile
                how = "" if profile is NO_PROFILE else f", as {profile.name}"
                if not self.learning:
                    self._notify(f"MIDI: listening to {stable_name(name)}{how}.")

    def _update_lights(self) -> None:
        with self._lock:
            for port, controller in self._controllers.items():
                if controller.output:
                    self._systems[port.system].send(
                        controller.output, controller.surface.feedback()
                    )

    def _turn_lights_off(self) -> None:
        with self._lock:
            for port, controller in self._controllers.items():
                if controller.output:
                    self._systems[port.system].send(
                        controller.output, controller.surface.lights_off()
                    )
