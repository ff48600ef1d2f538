"""Finds the installed LV2 plug-ins, and says which of them we can host."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from rtsep.errors import RtsepError
from rtsep.inserts.effect import Effect, Parameter, slug, symbols
from rtsep.inserts.lilv import FEATURES, LOCK, LV2, World, current_world
from rtsep.inserts.ports import Port, Role, read_ports

if TYPE_CHECKING:
    from rtsep.inserts.instance import Instance


@dataclass(frozen=True)
class Lv2Effect(Effect):
    category: str
    ports: tuple[Port, ...]
    unsupported: tuple[str, ...]  # URIs of the features and kinds of port that we do not provide

    @property
    def is_effect(self) -> bool:
        return "main" in self.inputs and self.outputs > 0

    @property
    def unusable_reason(self) -> str:
        """Why it cannot be an insert, if its description shows that."""
        if not self.is_effect:
            return (
                f"it is not an effect, as it has no audio {'input' if self.outputs else 'output'}"
            )
        if self.unsupported:
            return f"it needs {', '.join(self.unsupported)}, which rtsep does not provide"
        return ""

    def parameters(self, samplerate: int) -> list[Parameter]:
        found = [
            port.parameter_at(samplerate) for port in self.ports if port.role is Role.PARAMETER
        ]
        names = symbols(parameter.symbol for parameter in found)
        return [replace(each, symbol=name) for each, name in zip(found, names, strict=True)]

    def instantiate(self, samplerate: int, values: Sequence[float], *, live: bool) -> Instance:
        # Only now, so that listing plug-ins does not wait for numba.
        from rtsep.inserts.lv2 import start

        return start(self, self.ports, samplerate, values, live=live)


def installed() -> list[Lv2Effect]:
    world = current_world()
    with LOCK:
        effects = [_describe(world, plugin) for plugin in _by_uri(world).values()]
    return sorted(effects, key=lambda effect: (slug(effect.name), effect.location))


def find(wanted: str) -> Lv2Effect:
    """The plug-in with this URI or name. Letter case and punctuation count only in a tie."""
    world = current_world()
    with LOCK:
        plugins = _by_uri(world)
        if wanted not in plugins:
            wanted = _uri_named(wanted, {uri: _name(world, it) for uri, it in plugins.items()})
        return _describe(world, plugins[wanted])


def _uri_named(wanted: str, names: dict[str, str]) -> str:
    matches = [uri for uri, name in names.items() if name == wanted] or [
        uri for uri, name in names.items() if slug(name) == slug(wanted)
    ]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise RtsepError(
            f"{len(matches)} plug-ins are called {wanted!r}. Give a URI: {' or '.join(matches)}"
        )
    slugs = sorted(set(map(slug, names.values())))
    near = [name for name in slugs if slug(wanted) in name][:5]
    near = near or difflib.get_close_matches(slug(wanted), slugs)
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    raise RtsepError(
        f"there is no LV2 plug-in {wanted!r}.{hint} 'rtsep plugins' lists those installed."
    )


def _by_uri(world: World) -> dict[str, int]:
    plugins = world.members("plugins", world.plugins)
    return {world.text(world.lilv.plugin_get_uri(plugin)): plugin for plugin in plugins}


def _name(world: World, plugin: int) -> str:
    name = world.take_text(world.lilv.plugin_get_name(plugin))
    return name or world.text(world.lilv.plugin_get_uri(plugin))


def _describe(world: World, plugin: int) -> Lv2Effect:
    lilv = world.lilv
    ports = read_ports(world, plugin)
    roles = [port.role for port in ports]
    unsupported = world.take_texts(lilv.plugin_get_required_features(plugin)) - set(FEATURES)
    for port in ports:
        if port.role is Role.UNKNOWN:
            unsupported |= port.classes - {f"{LV2}InputPort", f"{LV2}OutputPort"} or {f"{LV2}Port"}
    category = world.text(lilv.plugin_class_get_label(lilv.plugin_get_class(plugin)))
    return Lv2Effect(
        name=_name(world, plugin),
        location=world.text(lilv.plugin_get_uri(plugin)),
        inputs=tuple(
            "main" if role is Role.AUDIO_IN else "sidechain"
            for role in roles
            if role in (Role.AUDIO_IN, Role.SIDECHAIN)
        ),
        outputs=roles.count(Role.AUDIO_OUT),
        reports_latency=Role.LATENCY in roles,
        category=category.removesuffix("Plugin").strip().lower(),
        ports=ports,
        unsupported=tuple(sorted(unsupported)),
    )
