"""The script protocol: one file that both declares its steps and runs them."""

from __future__ import annotations

import argparse
import contextlib
import os
import shlex
import sys
from collections.abc import Generator, Iterator, Sequence
from typing import Any, cast

from . import _rpc
from ._calls import declare, on_paths, to_list
from ._drivers import calling_module, require_run, run_with
from ._tagged import from_tagged
from .api import static
from .stepinfo import StepInfo, dump_step_info

__all__ = ("driver",)

_Info = dict[str, Any]
_Arguments = tuple[Sequence[Any], dict[str, Any]]
_TRIO = ("cases", "case_info", "CASE_FMT")


def driver(obj: object = None) -> None:
    """Make this file follow the script protocol, for use with `script()` in a plan.

    The calling module, or `obj`, has `run`, and either or both of `info` and the trio `cases`,
    `case_info` and `CASE_FMT`. `info()` and `case_info(...)` return a dict, whose entries `inp`,
    `out`, `static`, `stdout` and `stderr` describe the step. `run` gets the entries that it names.
    """
    script = _Script(calling_module() if obj is None else obj)
    args = _parse_arguments()
    if args.command == "plan":
        script.plan(args.step_info, args.optional)
    elif args.command == "run":
        script.run(args.case)
    else:
        for name, _ in script.cases():
            words = [] if name is None else ["--", name] if shlex.quote(name)[0] == "-" else [name]
            print(shlex.join([f"./{script.path}", "run", *words]))


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    commands = parser.add_subparsers(dest="command", required=True)
    plan = commands.add_parser("plan", help="declare a step for each case")
    plan.add_argument("--step-info", metavar="FILE", help="write the steps to this JSON file")
    plan.add_argument("-o", "--optional", action="store_true", help="make the steps optional")
    commands.add_parser("run", help="do the work of one case").add_argument("case", nargs="?")
    commands.add_parser("cases", help="print the command of each case")
    words = sys.argv[1:]
    # A case that needs quotes comes without `--`, and may still start with a dash.
    if len(words) == 2 and words[0] == "run" and words[1] not in ("-h", "--help", "--"):
        words.insert(1, "--")
    return parser.parse_args(words)


class _Script:
    def __init__(self, source: object) -> None:
        self.path = os.path.relpath(sys.argv[0])
        self._source: Any = source
        self._run = require_run(source)
        self._has_single = hasattr(source, "info")
        lacking = [name for name in _TRIO if not hasattr(source, name)]
        self._has_cases = not lacking
        if lacking and not self._has_single:
            raise TypeError(f"{self.path} must define info, or else {' and '.join(lacking)}.")
        if lacking and callable(getattr(source, "cases", None)):
            raise TypeError(f"{self.path} has cases, so it must define {' and '.join(lacking)}.")

    def cases(self) -> Iterator[tuple[str | None, _Arguments | None]]:
        """The single case comes first, and has neither name nor arguments."""
        if self._has_single:
            yield None, None
        for item in self._source.cases() if self._has_cases else ():
            positional, named = arguments = _arguments_of(item)
            yield self._source.CASE_FMT.format(*positional, **named), arguments

    def plan(self, info_file: str | None, optional: bool) -> None:
        steps: list[StepInfo] = []
        for name, arguments in self.cases():
            info = self._describe(arguments)
            if info.get("static"):
                static(info["static"])
            inp = to_list(info.get("inp"))
            out = to_list([info.get(key) or () for key in ("out", "stdout", "stderr")])
            steps.append(
                declare(
                    "scriptRun",
                    executable=self.path,
                    case=name,
                    inp=inp,
                    out=out,
                    optional=optional,
                    preload=_rpc.preloaded or None,
                )
            )
        if info_file is not None:
            dump_step_info(info_file, steps if self._has_cases else steps[0])

    def run(self, name: str | None) -> None:
        if name is None and not self._has_single:
            raise ValueError(f'{self.path} has several cases. Name one; "cases" lists them.')
        if name is not None and not self._has_cases:
            raise ValueError(f"{self.path} has a single case, and takes no name.")
        info = self._describe(None if name is None else self._parse(name))
        with _redirected(info):
            run_with(self._run, info)

    def _parse(self, name: str) -> _Arguments:
        call = {"name": "case", "format": self._source.CASE_FMT, "text": name}
        positional, named = from_tagged(_rpc.ask("plan.parse", {"call": call})["value"])
        return positional, named

    def _describe(self, arguments: _Arguments | None) -> _Info:
        if arguments is None:
            owner, returned = "info", self._source.info()
        else:
            owner, returned = "case_info", self._source.case_info(*arguments[0], **arguments[1])
        info = cast(dict[object, Any], returned)
        if not isinstance(returned, dict) or not all(isinstance(key, str) for key in info):
            raise TypeError(f"{owner} must return a dict whose keys are strings, not {info!r}.")
        for key in ("static", "inp", "out"):
            if isinstance(info.get(key), Iterator):
                # Such as a generator, which the check below would use up.
                info[key] = list(info[key])
            try:
                to_list(info.get(key))
            except TypeError as error:
                raise TypeError(f'"{key}" of {owner}: {error}') from None
        return cast(_Info, info)


def _arguments_of(item: Any) -> _Arguments:
    if isinstance(item, dict):
        return (), cast(dict[str, Any], item)
    if not isinstance(item, list | tuple):
        return (item,), {}
    items = cast(Sequence[Any], item)
    is_pair = isinstance(item, tuple) and len(items) == 2
    if is_pair and isinstance(items[0], list | tuple) and isinstance(items[1], dict):
        return cast(_Arguments, items)
    return items, {}


@contextlib.contextmanager
def _redirected(info: _Info) -> Generator[None, None, None]:
    """By descriptor, so that subprocesses and compiled libraries follow."""
    with contextlib.ExitStack() as stack:
        opened: dict[str, int] = {}
        for key, stream, descriptor in (("stdout", sys.stdout, 1), ("stderr", sys.stderr, 2)):
            if not info.get(key):
                continue
            path = str(info[key])
            if "$" in path:
                [path] = on_paths("substitute", paths=[path])["paths"]
            if path not in opened:
                opened[path] = stack.enter_context(open(path, "wb")).fileno()
            stream.flush()
            original = os.dup(descriptor)
            stack.callback(os.close, original)
            stack.callback(os.dup2, original, descriptor)
            stack.callback(stream.flush)
            os.dup2(opened[path], descriptor)
        yield
