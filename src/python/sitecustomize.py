"""Starts `_stepup_lookups` in each Python of an observed step, and then the file that this hides.

Any Python that a step runs imports this file, so it keeps to what all versions understand.
"""

import os
import sys

if sys.version_info >= (3, 8) and os.path.exists("/proc/self/status"):
    with open("/proc/self/status", "rb") as _status:
        _is_traced = b"TracerPid:\t0\n" not in _status.read()
    if _is_traced:
        __import__("_stepup_lookups")

_here = os.path.dirname(os.path.abspath(__file__))
_ours = [(i, entry) for i, entry in enumerate(sys.path) if os.path.abspath(entry) == _here]
_this = sys.modules.pop("sitecustomize")
for _index, _entry in reversed(_ours):
    del sys.path[_index]
try:
    __import__("sitecustomize")
except ImportError as _error:
    if getattr(_error, "name", "sitecustomize") != "sitecustomize":
        raise
finally:
    sys.modules.setdefault("sitecustomize", _this)
    for _index, _entry in _ours:
        sys.path.insert(_index, _entry)
