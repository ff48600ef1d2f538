"""Every flag reaches a request, and the table of conflicts speaks of flags that exist."""

import argparse
from dataclasses import FrozenInstanceError
from importlib import import_module

import pytest

from rtsep.cli.conflicts import CONFLICTS, check_conflicts
from rtsep.cli.main import _COMMANDS, parse
from rtsep.errors import UsageError


def actions_of(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"rtsep.cli.{command}").add_arguments(parser)
    return parser._actions


@pytest.mark.parametrize("command", _COMMANDS)
def test_every_flag_has_a_field(command):
    values = {action.dest: object() for action in actions_of(command)}
    request = import_module(f"rtsep.cli.{command}").Request.from_values(values)
    assert request.given() == values


def test_the_conflicts_name_real_commands_and_flags():
    actions = [action for command in _COMMANDS for action in actions_of(command)]
    known = {*_COMMANDS, *(flag for action in actions for flag in action.option_strings)}
    words = " ".join(words for each in CONFLICTS for words in (*each.when, each.unless))
    assert {word.partition("=")[0] for word in words.split()} <= known


def test_a_request_is_changed_only_by_copying():
    request = parse(["live", "--sources", "2", "--mute", "1"])
    with pytest.raises(FrozenInstanceError):
        request.separation.sources = 3
    assert request.changed(sources=3).given() == {"sources": 3, "mute": ("1",)}
    assert request.separation.sources == 2


def check(words):
    check_conflicts(words.split()[0], parse(words.split()))


@pytest.mark.parametrize(
    "words",
    [
        "process a -o b --close-mics --depth 0",
        "process a -o b --sources 2 --online --seed 0 --method mfcc --depth 1",
        "process a -o b --preset p --grouping directed --no-binary",
        "live --separator s --preset p --sources 2 --method auto",
        "live --preset p --midi-map m.toml --takes t --quick",
        "train a -o b --close-mics --seed 1 --latency 6 --quick --input-channels 1,2",
    ],
)
def test_flags_that_go_together(words):
    check(words)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("process a -o b --close-mics --depth 0.5", "--close-mics does not go with --depth"),
        ("process a -o b --close-mics --seed 0", "--seed does not go with --close-mics"),
        ("process a -o b --preset p --no-binary", "--binary is for blind separation"),
        ("process a -o b --sources 2 --online --runs 1", "--runs does not go with --online"),
        ("process a -o - --preset p --name x", "--name does not go with -o -"),
        ("live --separator s --save-preset p", "--separator does not go with --save-preset"),
        ("live --preset p --direct-outs", "--direct-outs needs --own-channel"),
        ("train a -o b --close-mics --no-spatial", "does not go with --no-spatial"),
        ("train a -o b --input-channels 1", "--input-channels is for --close-mics"),
    ],
)
def test_flags_that_do_not(words, message):
    with pytest.raises(UsageError, match=message):
        check(words)
