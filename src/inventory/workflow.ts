// The `-workflow` rules of a definition: files in one state, from the stored graphs of stepup projects.
import { join, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { diskTree, NGlobSingle, scanPattern, type Tree } from "../nglob/index.js";
import type { InventoryHost } from "./host.js";

const STATES = ["STATIC", "MISSING", "AWAITED", "BUILT", "OUTDATED", "VOLATILE"];
/** What StepUp calls its store, and so what existing definitions say. */
const STORE_ALIASES = ["graph.db", "workflow.mpk.xz"];
const STORE_NAMES = ["", "graph/", ...STORE_ALIASES];
const IN_STATE_FOLDER = /^(.*\/)?\.stepup\/(.*)$/s;

/** `args` is a state followed by patterns for stores. The paths are relative to `dir`, or absolute. */
export async function workflowFiles(args: string[], dir: string, host: InventoryHost): Promise<string[]> {
  const [word, ...patterns] = args;
  if (word === undefined || patterns.length === 0) {
    throw new UserError("Give a state and at least one project, as in: include-workflow BUILT .stepup");
  }
  const state = word.toUpperCase();
  if (!STATES.includes(state))
    throw new UserError(`Unknown state ${JSON.stringify(word)}. Use one of ${STATES.join(", ")}.`);
  const files: string[] = [];
  for (const project of new Set(patterns.flatMap((pattern) => findProjects(pattern, dir)))) {
    for (const path of await host.workflowFiles(resolve(dir, project), state)) {
      files.push(path.startsWith("/") ? path : join(project, path));
    }
  }
  return files;
}

function findProjects(pattern: string, dir: string): string[] {
  const tree = withStoreAliases(diskTree(dir));
  const projects = [pattern, `${pattern}/`]
    .flatMap((spelling) => scanPattern(new NGlobSingle(spelling), tree))
    .flatMap((path) => {
      const [, project = "", name = "none"] = IN_STATE_FOLDER.exec(path) ?? [];
      return STORE_NAMES.includes(name) && tree.kind(`${project}.stepup/graph`) === "directory"
        ? [project]
        : [];
    });
  if (projects.length > 0) return projects;
  throw new UserError(
    `No stored graph matches ${JSON.stringify(pattern)}. Name the .stepup folder of a project that stepup has built.`,
  );
}

/** Shows the aliases as files in every `.stepup` folder. */
function withStoreAliases(disk: Tree): Tree {
  const nameInside = (path: string) => IN_STATE_FOLDER.exec(path)?.[2];
  const aliases = STORE_ALIASES.map((name) => ({ name, isDirectory: false }));
  return {
    list: (dir) => (nameInside(dir) === "" ? [...disk.list(dir), ...aliases] : disk.list(dir)),
    kind: (path) => (STORE_ALIASES.includes(nameInside(path) ?? "") ? "file" : disk.kind(path)),
  };
}
