// The `render-jinja` action.
import { chmodSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { isDirectoryPath } from "../base/paths.js";
import { loadTemplateVariables, parseTemplateJson } from "../formats/variables.js";
import { renderTemplate } from "../jinja/render.js";
import { describeFailure } from "../plan/loader/failure.js";
import { showSourceInStackTraces } from "../plan/loader/places.js";
import { session } from "../plan/session.js";
import { runVariableFile } from "../plan/variables.js";
import { removeOldOutput } from "./old-output.js";

interface RenderFlags {
  readonly mode: "auto" | "plain" | "latex";
  readonly json?: string;
}

/** `files` are the variable files and then the output. */
export async function renderJinja(
  template: string,
  files: string[],
  { mode, json }: RenderFlags,
): Promise<void> {
  const variableFiles = files.slice(0, -1);
  const last = files.at(-1) as string;
  // If it is the output that was forgotten, going on would overwrite the variable file.
  if (variableFiles.length === 0 && json === undefined)
    throw new UserError("render-jinja takes a template, variable files or --json, and last the output.");
  const out = isDirectoryPath(last) ? join(last, basename(template)) : last;
  const current = session();
  showSourceInStackTraces();
  const run = (path: string): Record<string, unknown> => {
    try {
      return runVariableFile(path, dirname(out));
    } catch (error) {
      throw error instanceof UserError ? error : new UserError(describeFailure(error).trimEnd());
    }
  };
  const text = renderTemplate({
    path: template,
    variables: {
      ...loadTemplateVariables(variableFiles, run),
      ...(json ? parseTemplateJson(json) : {}),
    },
    mode: mode === "auto" ? (out.endsWith(".tex") ? "latex" : "plain") : mode,
    onRead: (path) => current.useSources([current.scope.toRoot(resolve(path))]),
  });
  await removeOldOutput(".", out, [template, ...variableFiles]);
  mkdirSync(dirname(out), { recursive: true });
  writeFileSync(out, text);
  chmodSync(out, statSync(template).mode);
}
