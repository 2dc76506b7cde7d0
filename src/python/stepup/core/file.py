"""StepUp 3's states of a file, which StepUp RepRep imports."""

from enum import Enum

__all__ = ("FileState",)


class FileState(Enum):
    MISSING = 11
    STATIC = 12
    AWAITED = 13
    BUILT = 14
    OUTDATED = 15
    VOLATILE = 16
