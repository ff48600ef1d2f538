"""Starts one of rtsep's modules as a child process, with pipes to it and from it."""

import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

# Options for a child that is not to get the terminal's Ctrl-C.
OWN_PROCESS_GROUP: dict[str, Any]
if sys.platform == "win32":
    OWN_PROCESS_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    OWN_PROCESS_GROUP = {"start_new_session": True}


def start_module(
    module: str, *words: str, environment: Mapping[str, str] | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """The child imports what this process would. `options` are those of `Popen`."""
    search_path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    return subprocess.Popen(
        # -P keeps stray modules in the working folder from being imported.
        [sys.executable, "-P", "-m", module, *words],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("RTSEP_DEBUG") else subprocess.DEVNULL,
        env={**os.environ, **search_path, **(environment or {})},
        **options,
    )
