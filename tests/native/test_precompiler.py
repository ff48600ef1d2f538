"""Compiling in a child process, tried on a small module whose functions say who compiles them."""

import os
import subprocess
import sys

import pytest

MODULE = """
import os, sys
from rtsep.native.jit import c_function

if sys.argv[0].endswith("precompiler.py") and os.environ["CHILD"] == "crashes":
    os._exit(3)

@c_function("int64(int64)")
def double(number):
    return 2 * number
"""
SCRIPT = """
import time
import rtsep.native.precompiler as precompiling
from rtsep.util.compile_notice import listeners
from doubling import double

precompiling.spare_cores = lambda: 2
listeners.append(lambda: print("compiling"))
precompiler = precompiling.precompiler
precompiler.expect(double)
if {starts}:
    precompiler.start()
    while precompiler._waiting and precompiler._children:
        time.sleep(0.01)
print(double(21))
"""


@pytest.mark.parametrize(
    ("starts", "child", "cache", "said"),
    [
        (True, "works", "cache", ["42"]),
        (False, "works", "cache", ["compiling", "42"]),
        (True, "crashes", "cache", ["compiling", "42"]),
        (True, "works", "doubling.py/cache", ["compiling", "42"]),
    ],
    ids=["by the child", "not started", "the child crashes", "nowhere to write"],
)
def test_this_process_compiles_what_a_child_has_not(tmp_path, starts, child, cache, said):
    (tmp_path / "doubling.py").write_text(MODULE)
    environment = os.environ | {"RTSEP_CACHE_DIR": str(tmp_path / cache), "CHILD": child}
    command = [sys.executable, "-B", "-c", SCRIPT.format(starts=starts)]
    assert (
        subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split() == said
    )
