// Variable files, for plans and for templates.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { toPlain } from "../formats/python-values.js";
import { loadVariables } from "../formats/variables.js";
import { aFlag, aString, checkOptions, isRecord, type Paths, splitOptions, toList } from "./arguments.js";
import { requireVariableFile } from "./loader/hooks.js";
import { runPythonVariables } from "./python.js";
import { session } from "./session.js";
import { variableFilesAmendment } from "./sources.js";

export interface LoadnsOptions {
  /** Set to false to leave the files out of the running step's inputs. */
  amend?: boolean;
  /** For Python files: the folder that their paths are made relative to. */
  dirOut?: string;
}

/** The variables of a file that is a program: a module's exports, with the entries of a default object. */
export function runVariableFile(path: string, dirOut: string): Record<string, unknown> {
  if (!existsSync(path)) throw new UserError(`Cannot read ${path}: there is no such file.`);
  if (path.endsWith(".py")) return runPythonVariables(path, dirOut);
  const { default: defaults, ...named } = requireVariableFile(resolve(path));
  if (defaults !== undefined && !isRecord(defaults)) {
    throw new UserError(`${path}: the default export of a variable file must be an object.`);
  }
  const entries = Object.entries({ ...defaults, ...named });
  return Object.fromEntries(entries.filter(([name]) => !name.startsWith("_")));
}

/**
 * Reads variables from JSON, TOML and YAML files and from the exports of modules. Later files win.
 * The files become inputs of the running step, so each must be static or built.
 *
 * @example const { title } = loadns<{ title: string }>("site.yaml");
 */
// biome-ignore lint/suspicious/noExplicitAny: like JSON.parse, it cannot know what the files hold.
export function loadns<Variables = Record<string, any>>(
  ...args: Paths[] | [...Paths[], LoadnsOptions]
): Variables {
  const [given, options] = splitOptions<LoadnsOptions>(args);
  checkOptions("loadns", options, { amend: aFlag, dirOut: aString });
  const current = session();
  const { scope } = current;
  const paths = toList(given, "the files of loadns").map((path) => scope.expand(path));
  if (options.amend !== false) {
    const amendment = variableFilesAmendment(scope, paths);
    if (amendment.sources) current.useSources(amendment.sources);
    else current.amend(amendment);
  }
  return loadVariables(paths, (path) => {
    const variables = runVariableFile(path, options.dirOut ?? ".");
    return (
      path.endsWith(".py") ? toPlain(new Map(Object.entries(variables))) : variables
    ) as typeof variables;
  }) as Variables;
}
