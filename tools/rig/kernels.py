"""Lists the kernels that this Python has never compiled, and fails if there are any.

python -m tools.rig.kernels
"""

import importlib
import re
import sys
from pathlib import Path

import rtsep
from rtsep.native import jit

_DEFINITION = re.compile(r"^@(?:kernel|c_function|mask_function)\b[^\n]*\ndef (\w+)", re.MULTILINE)


def kernels():
    """The Python function behind each."""
    package = Path(rtsep.__file__).parent
    for path in sorted(package.rglob("*.py")):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        for name in _DEFINITION.findall(path.read_text("utf-8")):
            compiled = getattr(importlib.import_module(module), name)
            yield getattr(compiled, "py_func", None) or compiled._function


def is_cached(function):
    return Path(jit._Cache(function)._cache_file._index_path).exists()


if __name__ == "__main__":
    functions = list(kernels())
    missing = [f"{one.__module__}.{one.__name__}" for one in functions if not is_cached(one)]
    print(f"{len(functions) - len(missing)} of {len(functions)} kernels are compiled.", *missing)
    sys.exit(bool(missing))
