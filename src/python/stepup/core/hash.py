"""The digest that inventories hold. The daemon's own digests are BLAKE3."""

from __future__ import annotations

import hashlib
import os

__all__ = ("compute_file_digest",)


def compute_file_digest(path: str | os.PathLike[str], follow_symlinks: bool = True) -> bytes:
    """Give the 64 bytes of BLAKE2b for a file's content, or for the text of an unfollowed link."""
    if not follow_symlinks and os.path.islink(path):
        return hashlib.blake2b(os.fsencode(os.readlink(path))).digest()
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "blake2b").digest()
