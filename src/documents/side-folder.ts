// Where a recipe's step keeps its side files: LaTeX's .aux and its kin, the logs, and the list of what it used.
import { createHash } from "node:crypto";
import { basename, relative, resolve } from "node:path";
import { DOCUMENTS_DIR } from "../base/paths.js";

export const DEPFILE = "inputs.d";

/** The project's root, and the workdir of the running step. Both are absolute. */
export function whereWeAre(): { root: string; here: string } {
  const root = process.env.STEPUP_ROOT ?? process.cwd();
  return { root, here: resolve(root, process.env.HERE ?? ".") };
}

/** For an absolute output. The name has no character that TeX or a shell would take for something else. */
export function sideFolderOf(root: string, out: string): string {
  const digest = createHash("sha256").update(relative(root, out)).digest("hex").slice(0, 8);
  return resolve(
    root,
    DOCUMENTS_DIR,
    `${basename(out)
      .replace(/[^\w.]/g, "_")
      .slice(0, 40)}-${digest}`,
  );
}
