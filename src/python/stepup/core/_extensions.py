"""Tells which actions of a plan belong to an installed extension."""

from __future__ import annotations

import functools
import json
import os
import sys

from . import _rpc

# Ours carry these out, whoever else registers them. src/actions/extensions.ts has the same list.
_OWN_ACTIONS = (
    "runsh runpy runjs copy mkdir render-jinja make-inventory check-inventory zip-inventory"
).split()


def extension_of(action: object) -> str | None:
    """Give the entry point that is registered for the first word of an action."""
    name = str(action).partition(" ")[0]
    return None if name in _OWN_ACTIONS or "/" in name else _registered_actions().get(name)


@functools.cache
def _registered_actions() -> dict[str, str]:
    """Another process looks them up, since a plan's own csv.py or random.py would hide the
    standard modules that this takes. `subprocess` is avoided for the same reason.
    """
    script = os.path.join(_rpc.LIBRARY, "_stepup_extensions.py")
    command = [sys.executable, script, "list", "stepup.actions"]
    reading, writing = os.pipe()
    as_stdout = [(os.POSIX_SPAWN_DUP2, writing, 1)]
    pid = os.posix_spawn(command[0], command, os.environ, file_actions=as_stdout)
    os.close(writing)
    with open(reading, "rb") as pipe:
        lines = pipe.read().splitlines()
    if os.waitpid(pid, 0)[1] != 0:
        raise RuntimeError("The installed extensions could not be listed, for the reason above.")
    # A sitecustomize.py may print before we do.
    return json.loads(lines[-1])
