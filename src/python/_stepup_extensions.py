"""Finds and runs what installed extensions of StepUp 3 register as entry points.

`list GROUP` prints each name in a group with its entry point, as JSON. An entry point is spelled
MODULE:OBJECT. `action ENTRY ACTION` carries out a step, and `tool ENTRY NAME ARG...` a subcommand.
"""

import json
import os
import sys
from pkgutil import resolve_name
from typing import Any


def list_group(group: str) -> None:
    from importlib.metadata import entry_points

    found: dict[str, str] = {}
    for entry in entry_points(group=group):
        # pip installs StepUp's own Core with an extension, and our package hides its modules.
        if not f"{entry.module}.".startswith("stepup.core."):
            found.setdefault(entry.name, f"{entry.module}:{entry.attr or ''}")
    print(json.dumps(found))


def run_action(entry: str, action: str) -> Any:
    import inspect

    from stepup.core import _calls
    from stepup.core.worker import WorkThread

    # The step may be a fork of a process that started in another folder.
    _calls.read_here()
    os.environ["PWD"] = os.getcwd()
    name, _, argstr = action.partition(" ")
    sys.argv = [name]
    function = resolve_name(entry)
    if "work_thread" in inspect.signature(function).parameters:
        return function(argstr=argstr, work_thread=WorkThread(action))
    return function(argstr=argstr)


def run_tool(entry: str, *args: str) -> Any:
    from argparse import ArgumentParser

    parser = ArgumentParser(prog="stepup")
    run = resolve_name(entry)(parser.add_subparsers(dest="tool", required=True))
    return run(parser.parse_args(args))


if __name__ == "__main__":
    commands: dict[str, Any] = {"list": list_group, "action": run_action, "tool": run_tool}
    code = commands[sys.argv[1]](*sys.argv[2:])
    # The system keeps one byte of an exit code, which would turn 256 into a success.
    sys.exit(1 if isinstance(code, int) and code != 0 and code % 256 == 0 else code)
