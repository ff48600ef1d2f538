"""Finds the recordings that benchmarks and recipes use. docs/development.md has the layout."""

import os
import sys
from pathlib import Path


def corpus() -> Path:
    folder = Path(os.environ.get("RTSEP_CORPUS", ""))
    if not (folder / "scenes").is_dir():
        sys.exit("This needs the corpus: set RTSEP_CORPUS to the folder that holds scenes/.")
    return folder
