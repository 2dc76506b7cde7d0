"""Lets a fork copy its parent's memory while it waits for a step.

A fork copies each page at its first write, and Python writes to every object that it uses. For a
matplotlib step those page faults take a third of the time.
"""

from __future__ import annotations

import re
import select
import socket

from ._quick_exit import libc

_MADV_POPULATE_WRITE = 23
_CHUNK_BYTES = 2**20
# In a build the next order comes sooner than this, and the core is needed for it.
_QUIET_SECONDS = 0.05
_REGION = re.compile(r"^(\w+)-(\w+) rw-p .*?^Anonymous: +(\d+)", re.MULTILINE | re.DOTALL)


def written_chunks() -> list[range]:
    """Our private memory, less the regions that are mostly unused, such as stacks."""
    try:
        with open("/proc/self/smaps", encoding="latin1") as file:
            regions = _REGION.findall(file.read())
    except OSError:
        return []
    chunks: list[range] = []
    for first, last, kilobytes in regions:
        start, end = int(first, 16), int(last, 16)
        if 2 * 1024 * int(kilobytes) >= end - start:
            starts = range(start, end, _CHUNK_BYTES)
            chunks += [range(at, min(at + _CHUNK_BYTES, end)) for at in starts]
    return chunks


def copy_until_order(connection: socket.socket, chunks: list[range]) -> None:
    """A kernel before 5.14 refuses the advice, which does no harm."""
    pause = _QUIET_SECONDS
    for chunk in chunks:
        if select.select([connection], [], [], pause)[0]:
            return
        pause = 0
        libc.madvise(chunk.start, len(chunk), _MADV_POPULATE_WRITE)
