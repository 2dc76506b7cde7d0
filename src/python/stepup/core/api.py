"""The functions that plans and scripts call.

In paths, `$NAME` and `${NAME}` are environment variables, on which the running step then depends.
A declaration that the daemon refuses raises `RPCError`. See stepup-plan(7) and stepup-migrate(7).
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

from path import Path

from . import _rpc
from ._calls import (
    PathArg,
    Paths,
    ask_in_turn,
    declare,
    files,
    folder,
    invoke,
    on_paths,
    place,
    tell,
    to_list,
)
from ._extensions import extension_of
from .exceptions import DeferredNotConfirmedError, InputNotFoundError
from .nglob import NGlobMulti
from .stepinfo import StepInfo

if TYPE_CHECKING:
    from argparse import Namespace

__all__ = (
    "DeferredNotConfirmedError",
    "InputNotFoundError",
    "amend",
    "call",
    "copy",
    "getenv",
    "getinfo",
    "glob",
    "graph",
    "loadns",
    "mkdir",
    "plan",
    "pool",
    "render_jinja",
    "runpy",
    "runsh",
    "script",
    "static",
    "step",
    "subs_env_vars",
)

_NOT_GIVEN: Any = object()
_Cluster = Mapping[str, Any]


def static(*paths: Paths) -> None:
    """Declare files that people write. Each must exist, and a directory ends in a slash."""
    tell("plan.paths", "static", {"paths": to_list(paths)})


def glob(*patterns: str, _required: bool = False, _defer: bool = False, **subs: str) -> Any:
    """Find source files, declare them static, and return them as an `NGlobMulti`.

    The plan runs again when the matches change. `subs` says what each `${*name}` must match.
    With `_required`, having no match is a FileNotFoundError. With `_defer` nothing is listed or
    returned, and a matching file becomes static when a step needs it.
    """
    if any(name.startswith("_") for name in subs):
        raise ValueError("The name of a wildcard cannot start with an underscore.")
    if _defer and (_required or subs):
        raise ValueError("A deferred glob lists nothing, so it takes neither _required nor names.")
    answer = on_paths("glob", patterns=to_list(patterns), subs=subs, defer=bool(_defer))
    if _defer:
        return None
    matches = NGlobMulti.from_patterns(answer["patterns"], subs)
    if "paths" in answer:
        matches.extend(answer["paths"])
    else:
        matches.glob()
    if _required and not matches:
        raise FileNotFoundError(f"No files match {' with '.join(matches.patterns)}.")
    return matches


def step(
    action: str,
    *,
    inp: Paths = (),
    env: Paths = (),
    out: Paths = (),
    vol: Paths = (),
    workdir: PathArg = "./",
    optional: bool = False,
    pool: str | None = None,
    block: bool = False,
    depfile: PathArg | None = None,
    timeout: float | None = None,
    cluster: _Cluster | None = None,
    incremental: bool = False,
    observe: bool = True,
    cache: bool | None = None,
    preload: Sequence[str] = (),
) -> StepInfo:
    """Declare a step. Its first word names our action or an extension's, or else a shell command.

    In the action, `${inp}`, `${out}` and `${vol}` become quoted paths, and `$$` becomes `$`.

    Args:
        inp: What it reads, relative to the workdir. Each file must be static or built.
        env: Environment variables whose change makes it run again.
        out: What it must create.
        vol: What it may create that differs from run to run, such as logs.
        workdir: Where it runs, relative to this plan's workdir.
        optional: Run it only if a needed step uses one of its outputs.
        pool: A pool, defined with `pool()`, that limits how many of its steps run at once.
        block: Keep it, and all that depends on it, from running.
        depfile: A make-style file that the command writes. What it lists become inputs.
        timeout: Fail it if it runs longer than this many seconds.
        cluster: What it asks of Slurm: `cpus`, `mem`, `time`, `partition` and `args`.
        incremental: Leave its old outputs in place, for a tool that updates its own work.
        observe: False runs it without the tracer, so only the inputs that it declares count.
        cache: False never restores an earlier run. True vouches for a step that is unobserved,
            or that only downloads.
        preload: For a Python script, modules to import once. Each run is forked after that.
    """
    return declare(
        "step",
        action=action,
        extension=extension_of(action),
        **files(inp, env, out, vol),
        workdir=folder(workdir),
        optional=optional,
        pool=pool,
        block=block,
        depfile=depfile and os.fspath(depfile),
        timeout=timeout,
        cluster=cluster,
        incremental=incremental,
        observe=None if observe else False,
        cache=None if cache is None else bool(cache),
        preload=to_list(preload) or None,
    )


def runsh(
    command: str,
    *,
    inp: Paths = (),
    env: Paths = (),
    out: Paths = (),
    vol: Paths = (),
    workdir: PathArg = "./",
    optional: bool = False,
    pool: str | None = None,
    block: bool = False,
    depfile: PathArg | None = None,
    timeout: float | None = None,
    cluster: _Cluster | None = None,
    incremental: bool = False,
    observe: bool = True,
    cache: bool | None = None,
) -> StepInfo:
    """Declare a shell command. The options are those of `step`."""
    options = dict(locals())
    del options["command"]
    return step(f"runsh {os.fspath(command)}", **options)


def runpy(
    command: str,
    *,
    inp: Paths = (),
    env: Paths = (),
    out: Paths = (),
    vol: Paths = (),
    workdir: PathArg = "./",
    optional: bool = False,
    pool: str | None = None,
    block: bool = False,
    depfile: PathArg | None = None,
    timeout: float | None = None,
    cluster: _Cluster | None = None,
    incremental: bool = False,
    observe: bool = True,
    cache: bool | None = None,
    preload: Sequence[str] = (),
) -> StepInfo:
    """Declare a run of a Python script, with arguments but no shell, and the options of `step`.

    List the script in `inp`. Its local imports become inputs by themselves.
    """
    options = dict(locals())
    del options["command"]
    return step(f"runpy {os.fspath(command)}", **options)


def plan(
    subdir: PathArg,
    *,
    inp: Paths = (),
    env: Paths = (),
    out: Paths = (),
    vol: Paths = (),
    optional: bool = False,
    pool: str | None = None,
    block: bool = False,
    timeout: float | None = None,
) -> StepInfo:
    """Declare a run of the plan in a subdirectory, which may be in Python or TypeScript."""
    return declare(
        "plan",
        directory=os.fspath(subdir),
        **files(inp, env, out, vol),
        optional=optional,
        pool=pool,
        block=block,
        timeout=timeout,
    )


def script(
    executable: PathArg,
    *,
    step_info: PathArg | None = None,
    inp: Paths = (),
    env: Paths = (),
    out: Paths = (),
    vol: Paths = (),
    workdir: PathArg = "./",
    optional: bool = False,
    pool: str | None = None,
    block: bool = False,
    timeout: float | None = None,
    preload: Sequence[str] = (),
) -> StepInfo:
    """Let a script declare its own steps. Write one with `stepup.core.script`.

    `optional` applies to the steps that it declares, `preload` to all, and the other options to
    the planning step. `step_info` names a file that gets those steps, for `load_step_info`.
    """
    return declare(
        "script",
        executable=os.fspath(executable),
        stepInfo=step_info and os.fspath(step_info),
        **files(inp, env, out, vol),
        workdir=folder(workdir),
        optional=optional,
        pool=pool,
        block=block,
        timeout=timeout,
        preload=to_list(preload) or None,
    )


def call(
    executable: PathArg,
    *,
    prefix: str | None = None,
    fmt: str = "auto",
    inp: PathArg | bool | Sequence[PathArg | bool | None] | None = None,
    env: Paths = (),
    out: PathArg | bool | Sequence[PathArg | bool | None] | None = None,
    vol: Paths = (),
    workdir: PathArg = "./",
    optional: bool = False,
    pool: str | None = None,
    block: bool = False,
    pars: Mapping[str, Any] | None = None,
    _timeout: float | None = None,
    _cluster: _Cluster | None = None,
    _incremental: bool = _NOT_GIVEN,
    _observe: bool = _NOT_GIVEN,
    _cache: bool = _NOT_GIVEN,
    **kwargs: Any,
) -> StepInfo:
    """Declare a call of an executable with `kwargs` and `pars`. Write one with `stepup.core.call`.

    Args:
        prefix: Starts the names of derived files. By default the executable's stem.
        fmt: `json` or `pickle`. `auto` means JSON if that can hold the arguments.
        inp: The file for the arguments, or True for `PREFIX_inp.FMT`. By default they go on the
            command line. In a list, further inputs follow.
        out: The file for the result, True for `PREFIX_out.FMT`, or False for none. By default that
            file is written if there is a result. In a list, further outputs follow.
        _timeout: The `timeout` of `step`. Without the underscore it is an argument of the call.
        _cluster: Likewise for `cluster`.
        _incremental, _observe, _cache, preload: Options of `step`, unless the executable has a
            parameter or a string of that name. Then they are arguments of the call, and so is a
            `preload` that is no list of modules for a Python file.
    """
    from ._call_step import declare_call, split_files
    from ._shared_keywords import take_options

    flags = {"_incremental": _incremental, "_observe": _observe, "_cache": _cache}
    kwargs.update({name: value for name, value in flags.items() if value is not _NOT_GIVEN})
    taken = take_options(os.fspath(executable), os.fspath(workdir), kwargs, pars or {})
    options = {
        "executable": os.fspath(executable),
        "prefix": prefix,
        "inp": split_files(inp),
        "env": to_list(env),
        "out": split_files(out),
        "vol": to_list(vol),
        "workdir": folder(workdir),
        "optional": bool(optional),
        "pool": pool,
        "block": bool(block),
        "preload": taken.get("preload"),
        "timeout": _timeout,
        "cluster": _cluster,
        "incremental": bool(taken.get("_incremental")),
        "observe": bool(taken.get("_observe", True)),
        "cache": bool(taken["_cache"]) if "_cache" in taken else None,
    }
    return declare_call(options, fmt, {**kwargs, **(pars or {})})


def copy(src: PathArg, dst: PathArg, *, optional: bool = False, block: bool = False) -> StepInfo:
    """Declare a copy of one file. A `dst` that ends in a slash is a folder to put it in."""
    return declare(
        "copy", source=os.fspath(src), destination=os.fspath(dst), optional=optional, block=block
    )


def mkdir(dirname: PathArg, *, optional: bool = False, block: bool = False) -> StepInfo:
    """Declare a step that makes a directory. The folders of outputs need none."""
    return declare("mkdir", directory=os.fspath(dirname), optional=optional, block=block)


def render_jinja(
    *args: PathArg | dict[str, Any], mode: str = "auto", optional: bool = False, block: bool = False
) -> StepInfo:
    """Declare the rendering of a template. See stepup-jinja(7).

    The arguments are the template, then variable files and dicts, and last the output. Later
    variables win, and dicts win over files. `mode` is `plain`, `latex` or `auto`.
    """
    if len(args) < 3:
        raise ValueError("render_jinja takes a template, variables and an output.")
    template, *sources, destination = args
    dicts = [source for source in sources if isinstance(source, dict)]
    merged = {name: value for variables in dicts for name, value in variables.items()}
    return declare(
        "renderJinja",
        template=os.fspath(cast(PathArg, template)),
        variables=[os.fspath(source) for source in sources if not isinstance(source, dict)],
        destination=os.fspath(cast(PathArg, destination)),
        json=json.dumps(merged) if merged else None,
        mode=mode,
        optional=optional,
        block=block,
    )


def amend(*, inp: Paths = (), env: Paths = (), out: Paths = (), vol: Paths = ()) -> bool:
    """Add inputs, variables or outputs to the running step, and return True.

    If an input is not ready it raises InputNotFoundError, and the step runs again later.
    """
    if amendment := files(inp, env, out, vol):
        on_paths("amend", **amendment)
    return True


def pool(name: str, size: int) -> None:
    """Let at most `size` steps of this pool run at once. The last definition of a name holds."""
    if size < 1:
        raise ValueError(f"The size of a pool must be above zero, not {size}.")
    declaration = {"kind": "pool", "name": name, "size": size, "at": place() or ""}
    ask_in_turn("plan.declare", {"attempt": _rpc.attempt(), "declarations": [declaration]})


def getinfo() -> StepInfo:
    """Describe the running step as it was declared, without its amendments."""
    return StepInfo(**invoke("plan.step", "getinfo", {})["step"])


def graph(prefix: PathArg) -> None:
    """Write the graph as it is now to `PREFIX.txt` and two DOT files, relative to the root."""
    ask_in_turn("graph.export", {"prefix": os.fspath(prefix)})


def getenv(
    name: str,
    default: Any = None,
    *,
    path: bool = False,
    back: bool = False,
    multi: bool = False,
) -> Any:
    """Read an environment variable, and make the running step run again when it changes.

    Args:
        path: The value is a path, and having none is a ValueError.
        back: Likewise, relative to the root. The result is relative to the step's workdir.
        multi: The value is a list of paths, separated by colons.
    """
    value = os.environ.get(name, default)
    is_path = path or back or multi
    text = os.fspath(value) if is_path and value is not None else None
    answer = on_paths(
        "getenv",
        variable=name,
        value=text,
        path=bool(path),
        back=bool(back),
        multi=bool(multi),
    )
    if not is_path:
        return value
    paths = list(map(Path, answer["paths"]))
    return paths if multi else paths[0]


@contextlib.contextmanager
def subs_env_vars() -> Generator[Callable[[PathArg | None], Any], None, None]:
    """Give a function that substitutes the variables in a path and tidies it, as ours do."""

    def subs(path: PathArg | None) -> Path | None:
        if path is None:
            return None
        return Path(on_paths("substitute", paths=[os.fspath(path)])["paths"][0])

    yield subs


def loadns(
    *paths_variables: PathArg, dir_out: PathArg | None = None, do_amend: bool = True
) -> Namespace:
    """Read variables from JSON, TOML, YAML and Python files. Later files win.

    The files become inputs of the running step, unless `do_amend` is false. Paths that a Python
    file defines are made relative to `dir_out`.
    """
    from argparse import Namespace

    from ._variables import load_variables

    answer = on_paths("loadns" if do_amend else "substitute", paths=to_list(paths_variables))
    variables = Namespace()
    for path in answer["paths"]:
        vars(variables).update(load_variables(path, os.fspath(dir_out or ".")))
    return variables
