// The `render-jinja` action.
import { chmodSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { renderTemplate } from "../formats/jinja.js";
import { loadTemplateVariables, parseTemplateJson } from "../formats/variables.js";
import { describeFailure } from "../plan/loader/failure.js";
import { showSourceInStackTraces } from "../plan/loader/places.js";
import { session } from "../plan/session.js";
import { runVariableFile } from "../plan/variables.js";

interface RenderFlags {
  readonly mode: "auto" | "plain" | "latex";
  readonly json?: string;
}

/** `files` are the variable files and then the output. */
export function renderJinja(template: string, files: string[], { mode, json }: RenderFlags): void {
  const out = files.at(-1) as string;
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
      ...loadTemplateVariables(files.slice(0, -1), run),
      ...(json ? parseTemplateJson(json) : {}),
    },
    mode: mode === "auto" ? (out.endsWith(".tex") ? "latex" : "plain") : mode,
    onRead: (path) => current.useSources([current.scope.toRoot(resolve(path))]),
  });
  // It gets the template's mode, which may be read-only.
  rmSync(out, { force: true });
  writeFileSync(out, text);
  chmodSync(out, statSync(template).mode);
}
