"""Writes a fitted network's weights, and beside them the credits for what it heard."""

import numpy as np

from rtsep.util.files import replacing


def save_network(layers, path, how, credits):
    """`how` says how it was fitted, and `credits` are (author, licence, origin)."""
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **layers)
    rows = [f"| {author} | {licence} | `{origin}` |" for author, licence, origin in credits]
    lines = [f"# Credits for {path.name}", "", *how, "The file holds no audio.", ""]
    lines += ["| author | licence | origin |", "|---|---|---|", *rows]
    with replacing(path.with_suffix(".md")) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
