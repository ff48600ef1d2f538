"""Try every installed LV2 plug-in as an insert, and say why each one that cannot serve does not.

    python -m tools.bench.plugin_survey [--samplerate HZ] [--sweep]

Each effect is loaded in a child process with its default settings, and plays half a second of
noise in blocks of 1 to 256 frames. --sweep also turns each parameter to both of its ends.
"""

import argparse
from collections import Counter
from urllib.parse import urlsplit

from rtsep.cli.terminal import say, table
from rtsep.inserts.catalogue import installed
from rtsep.inserts.probe import ProbeRequest, probe


def survey(samplerate, sweep=False):
    """(plug-in, reason) for each installed plug-in. The reason is empty for one that runs."""
    plugins = installed()
    trials = {
        plugin.location: ProbeRequest(
            plugin.location, samplerate, tuple(plugin.read_settings({}, samplerate)[1:]), sweep
        )
        for plugin in plugins
        if not plugin.unusable_reason
    }
    reasons = {
        uri: result.problem or ("" if result.finite else "it puts out NaN or infinity")
        for uri, result in zip(trials, probe(*trials.values()), strict=True)
    }
    return [(plugin, plugin.unusable_reason or reasons[plugin.location]) for plugin in plugins]


def family(plugin):
    """A label that plug-ins from one author tend to share."""
    return "dragonfly" if "dragonfly" in plugin.location else urlsplit(plugin.location).netloc


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samplerate", type=int, default=48_000)
    parser.add_argument("--sweep", action="store_true")
    args = parser.parse_args()
    results = survey(args.samplerate, args.sweep)
    plugins = Counter(family(plugin) for plugin, _ in results)
    effects = Counter(family(plugin) for plugin, _ in results if plugin.is_effect)
    running = Counter(family(plugin) for plugin, reason in results if not reason)
    counts = (plugins, effects, running)
    rows = [(name, *(count[name] for count in counts)) for name in sorted(plugins)]
    table(("from", "plug-ins", "effects", "run"), [*rows, ("all", *(c.total() for c in counts))])
    say()
    failures = sorted((not plugin.is_effect, why, plugin.name) for plugin, why in results if why)
    table(("plug-in", "why not"), [(name, why) for _, why, name in failures])


if __name__ == "__main__":
    main()
