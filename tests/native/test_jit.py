"""Compiling, and its cache, which is tried on a small package in processes of their own."""

import os
import subprocess
import sys

import numba
import pytest

from rtsep.native.jit import inlined, kernel

CALLER = """
from rtsep.native.jit import kernel
from package.callee import constant

@kernel
def answer():
    return constant()
"""
CALLEE = """
from rtsep.native.jit import inlined

@inlined
def constant():
    return {}
"""
SCRIPT = """
from rtsep.util.compile_notice import listeners
from package.caller import answer
listeners.append(lambda: print("compiling"))
print(answer())
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package/caller.py").write_text(CALLER)

    def run(constant, cache):
        (tmp_path / "package/callee.py").write_text(CALLEE.format(constant))
        environment = os.environ | {"RTSEP_CACHE_DIR": str(cache)}
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_the_cache_serves_until_a_callee_in_another_file_changes(run, tmp_path):
    assert run(1, tmp_path / "cache") == ["compiling", "1"]
    assert run(1, tmp_path / "cache") == ["1"]
    assert run(2, tmp_path / "cache") == ["compiling", "2"]
    assert not list(tmp_path.glob("package/**/*.nb?")), "an install may be read-only"


def test_a_damaged_cache_mends_itself(run, tmp_path):
    run(1, tmp_path / "cache")
    for entry in tmp_path.glob("cache/*/*"):
        entry.write_bytes(entry.read_bytes()[:40])
    assert run(1, tmp_path / "cache") == ["compiling", "1"]
    assert run(1, tmp_path / "cache") == ["1"]


def test_with_nowhere_to_write_it_just_compiles(run, tmp_path):
    (tmp_path / "file").touch()
    assert run(1, tmp_path / "file/cache") == ["compiling", "1"]


@inlined
def squared(number):
    return number * number


@inlined
def shown_sum_of_squares(first, second):
    def both(first, second):
        return squared(first) + squared(second)

    print(both(first, second))
    return both(first, second)


@pytest.mark.parametrize("compiler", [kernel, numba.njit])
def test_helpers_may_call_helpers_and_closures_and_print_from_any_caller(compiler, capsys):
    assert compiler(lambda: shown_sum_of_squares(3, 4))() == 25
    assert capsys.readouterr().out == "25\n"
