"""Write docs/commands.md from the commands' parsers: python -m tools.build.command_reference

It walks their actions, since argparse's own layout changes with Python and the terminal's width.
"""

import argparse
import re
from importlib import import_module
from pathlib import Path

from rtsep.cli.main import _COMMANDS

PAGE = Path(__file__).parents[2] / "docs/commands.md"
HEAD = """\
# Commands

<!-- Written by `python -m tools.build.command_reference`. Change the parsers, not this page. -->

`rtsep COMMAND --help` prints the same options, and `rtsep --version` the version. Flags cannot be
abbreviated.
"""


def reference() -> str:
    return HEAD + "".join(section(name, summary) for name, summary in _COMMANDS.items())


def section(command: str, summary: str) -> str:
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"rtsep.cli.{command}").add_arguments(parser)
    text = f"\n## rtsep {command}\n\n{summary[0].upper()}{summary[1:]}.\n"
    for group in parser._action_groups:
        shown = [action for action in group._group_actions if action.help != argparse.SUPPRESS]
        if shown:
            text += f"\n| {group.title} | {group.description or ''} |\n|---|---|\n"
            text += "".join(map(row, shown))
    return text


def row(action: argparse.Action) -> str:
    meaning = (action.help or "") % vars(action)
    if action.option_strings and action.required:
        meaning += " (required)"
    meaning = re.sub(r"[*<]", r"\\\g<0>", meaning)
    cells = (cell.replace("|", r"\|") for cell in (f"`{usage(action)}`", meaning))
    return f"| {' | '.join(cells)} |\n"


def usage(action: argparse.Action) -> str:
    value = action.metavar or action.dest.upper()
    forms = {0: "", "?": f"[{value}]", "*": f"[{value}...]", "+": f"{value}..."}
    return f"{', '.join(action.option_strings)} {forms.get(action.nargs, value)}".strip()


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
