// Gives the inventory commands the graph of a project, and the step that they may be running in.
import { existsSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { asDirectory } from "../../base/paths.js";
import { exists, isFolder } from "../../inventory/content.js";
import type { InventoryHost } from "../../inventory/host.js";
import { escapeGlob, NGlobMulti } from "../../nglob/index.js";
import { session } from "../../plan/session.js";
import { GlobPatterns } from "../../plan/sources.js";
import type { FileState } from "../../protocol/facts.js";
import { askProject } from "../project.js";

export const inventoryHost: InventoryHost = {
  async workflowFiles(projectDir, state) {
    const { files } = await askProject(realpathSync(projectDir), (caller) =>
      caller.call("files.list", { state: state as FileState }),
    );
    return files.map(({ path }) => path).filter((path) => !path.endsWith("/"));
  },

  glob(patterns, dir) {
    const current = session();
    if (current.kind !== "step") return undefined;
    const { scope } = current;
    const base = scope.fromRoot(scope.toRoot(asDirectory(dir))).replace(/^\.\/$/, "");
    return patterns.flatMap((pattern) => {
      const spelled = new GlobPatterns(scope, pattern.startsWith("/") ? pattern : escapeGlob(base) + pattern);
      const matches = NGlobMulti.fromPatterns(spelled.own);
      matches.extend(
        spelled.translate(current.ask("plan.glob", { patterns: spelled.inRoot, built: true })?.paths ?? []),
      );
      return matches
        .files()
        .map((path) => scope.fromRoot(scope.toRoot(path), scope.toRoot(asDirectory(dir))));
    });
  },

  amendInputs(paths) {
    const current = session();
    if (current.kind === "alone") return;
    // A link to a folder or to nothing is listed as a link, and is no file that the graph could follow.
    const isDangling = (path: string): boolean => exists(path) && !existsSync(path);
    const files = paths.filter((path) => !isFolder(path, "followed") && !isDangling(path));
    current.useSources(files.map((path) => current.scope.toRoot(resolve(path))));
  },

  isOutputOfStep(path) {
    const current = session();
    if (current.kind !== "step") return false;
    return current.ask("plan.info", {})?.out.includes(current.scope.toRoot(resolve(path))) ?? false;
  },
};
