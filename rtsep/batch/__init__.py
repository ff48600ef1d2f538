"""Separating files: where results go, how one file streams through, and many side by side."""
