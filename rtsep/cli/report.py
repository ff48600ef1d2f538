"""Showing a preset's training notes, which in a file from elsewhere may have any shape."""

import textwrap
from typing import Any

from rtsep.cli.terminal import say, table
from rtsep.util.shell import quoted
lazy from rtsep.preset import PresetData


def show_sources(preset: PresetData) -> None:
    """Print what each source was trained on and how well it should separate, then any advice."""
    training = preset.training
    notes = [_part(_part(training, "sources", dict), name, dict) for name in preset.sources]
    columns = {
        "source": preset.sources,
        "trained on": [_figure(note.get("seconds"), "s") for note in notes],
        "expected SDR": [_figure(note.get("expected_sdr"), "dB") for note in notes],
        "mute depth": [_figure(note.get("mute_depth"), "dB") for note in notes],
        "loudest in": [f"mic {c + 1}" for c in preset.spatial.own_channels]
        if preset.spatial
        else [],
    }
    known = {title: cells for title, cells in columns.items() if any(cells)}
    table(list(known), zip(*known.values(), strict=True))
    if preset.learns_rest:
        say(f"\n{preset.sources[-1]} is everything else, and is learnt while rtsep listens.")
    if advice := _part(training, "advice", list):
        say()
        for sentence in advice:
            _say_item(str(sentence))


def show_credits(preset: PresetData) -> None:
    if credits := _part(preset.training, "credits", list):
        say("\nTrained on audio by")
        for credit in credits:
            _say_item(
                ", ".join(map(str, credit.values() if isinstance(credit, dict) else [credit]))
            )


def description(preset: PresetData) -> str:
    return str(_part(preset.training, "description", str))


def as_word(path: object) -> str:
    """A path as it must be typed in a command that is suggested to the user."""
    text = str(path)
    return quoted(f"./{text}" if text.startswith("-") else text)


def _part(notes: dict[str, Any], key: str, kind: type) -> Any:
    return notes[key] if isinstance(notes.get(key), kind) else kind()


def _figure(value: object, unit: str) -> str:
    return f"{value:.1f} {unit}" if isinstance(value, int | float) else ""


def _say_item(text: str) -> None:
    say(
        textwrap.fill(text, 80, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
    )
