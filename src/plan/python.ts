// How Python is started, and variable files written in it. Nothing here runs unless a project has Python files.
import { errorCode, errorMessage, UserError } from "../base/errors.js";
import { lazyPackage } from "../base/lazy.js";
import { packageDir } from "../install.js";
import { fromTagged, type Tagged } from "./tagged-values.js";

const processes = lazyPackage<typeof import("node:child_process")>("node:child_process");

const LIBRARY = `${packageDir}src/python`;

export const PYTHON = "python3";
export const PYTHON_MAIN = `${LIBRARY}/_stepup_main.py`;
export const PYTHON_EXTENSIONS = `${LIBRARY}/_stepup_extensions.py`;
export const NO_PYTHON = `There is no ${PYTHON} on the PATH. Python files need Python 3.11 or newer: install it, or add its folder to PATH.`;

/** What lets any Python process import `stepup.core`. */
export function pythonVariables(): Record<string, string> {
  const { PYTHONPATH, PYTHONDONTWRITEBYTECODE } = process.env;
  const others = PYTHONPATH ? PYTHONPATH.split(":").filter((dir) => dir !== LIBRARY) : [];
  return {
    PYTHONPATH: [LIBRARY, ...others].join(":"),
    // Bytecode counts as fresh if size and whole seconds agree, so it can hide a quick edit.
    // Our own value tells `runpy` that it may still cache the packages that are no inputs.
    PYTHONDONTWRITEBYTECODE: PYTHONDONTWRITEBYTECODE || "stepup",
    STEPUP_NODE: process.execPath,
  };
}

/** The values are those that templates take. The file's local imports become inputs of the running step. */
export function runPythonVariables(path: string, dirOut: string): Record<string, unknown> {
  const { error, status, output } = processes().spawnSync(PYTHON, [PYTHON_MAIN, "variables", path, dirOut], {
    env: { ...process.env, ...pythonVariables() },
    stdio: ["ignore", "inherit", "inherit", "pipe"],
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  if (error)
    throw new UserError(`${path}: ${errorCode(error) === "ENOENT" ? NO_PYTHON : errorMessage(error)}`);
  if (status !== 0 || !output[3])
    throw new UserError(`${path} did not run to its end, so it gives no variables.`);
  return Object.fromEntries(fromTagged(JSON.parse(output[3]) as Tagged) as Map<string, unknown>);
}
