// The actions and subcommands that installed extensions of StepUp 3 register with Python.
import { spawnSync } from "node:child_process";
import { PYTHON, PYTHON_EXTENSIONS, pythonVariables } from "../plan/python.js";
import { SUBCOMMANDS } from "./commands.js";

/** Ours carry these out, whoever else registers them. stepup/core/_extensions.py has the same list. */
const OWN_ACTIONS = new Set(["runsh", "runpy", "runjs", "copy", "mkdir", ...SUBCOMMANDS]);

/** Gives MODULE:OBJECT. Without a working Python there are no extensions. */
export function findEntryPoint(group: "stepup.actions" | "stepup.tools", name: string): string | undefined {
  if (OWN_ACTIONS.has(name)) return undefined;
  const { status, stdout } = spawnSync(PYTHON, [PYTHON_EXTENSIONS, "list", group], {
    env: { ...process.env, ...pythonVariables() },
    encoding: "utf8",
  });
  if (status !== 0) return undefined;
  // A sitecustomize.py may print before the list.
  const entries: Record<string, string> = JSON.parse(stdout.trimEnd().split("\n").at(-1) as string);
  return Object.hasOwn(entries, name) ? entries[name] : undefined;
}
