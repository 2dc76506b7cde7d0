"""What the actions of extensions run their programs with."""

from __future__ import annotations

import os
import subprocess
import sys

from . import _rpc

__all__ = ("WorkThread",)


class WorkThread:
    """Its programs stay in the step's session, so they end when the step is stopped."""

    def __init__(self, action: str) -> None:
        self.action = action

    def runsh(self, argstr: str, stdin: str | None = None) -> tuple[int, str, str]:
        """Run a shell command, and give its exit code, standard output and standard error."""
        ended = subprocess.run(
            argstr,
            shell=True,
            env=os.environ,
            input=stdin,
            stdin=subprocess.DEVNULL if stdin is None else None,
            capture_output=True,
            encoding="utf-8",
            errors="ignore",
        )
        return ended.returncode, ended.stdout, ended.stderr

    def runsh_verbose(self, argstr: str, stdin: str | None = None) -> int:
        """Run a shell command, pass on its output, and give its exit code."""
        code, stdout, stderr = self.runsh(argstr, stdin)
        print(stdout, end="", flush=True)
        print(stderr, end="", file=sys.stderr)
        if code != 0:
            start = "\n" if stderr and not stderr.endswith("\n") else ""
            print(f"{start}This command failed with exit code {code}: {argstr}", file=sys.stderr)
        return code

    def runpy(self, script: str, args: list[str]) -> int:
        """Run a Python script, and give its exit code. Its local imports become inputs."""
        sys.stdout.flush()
        command = [sys.executable, os.path.join(_rpc.LIBRARY, "_stepup_main.py"), "run", script]
        return subprocess.call([*command, *args], env=os.environ, stdin=subprocess.DEVNULL)
