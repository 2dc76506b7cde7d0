// `stepup clean`: deletes outputs, and leaves the graph as it is.
import { readdirSync } from "node:fs";
import type { Command } from "commander";
import { compareText } from "../../base/order.js";
import { absolutePath, fromRootPath, isDirectoryPath, toRootPath } from "../../base/paths.js";
import { quote } from "../../base/shell.js";
import { removeEntry } from "../../files/remove.js";
import { oneLine } from "../../wording/text.js";
import type { Project } from "../project.js";

interface CleanFlags {
  readonly all?: boolean;
  readonly commit?: boolean;
  readonly unsafe?: boolean;
}

export function addCleanCommand(program: Command, project: Project): void {
  program
    .command("clean")
    .description("list, or with --commit delete, outputs that no step builds any more")
    .argument("[paths...]", "only outputs at or downstream of these", ["./"])
    .option("-a, --all", "also outputs that are still built")
    .option("-c, --commit", "really delete")
    .option("-u, --unsafe", "also outputs that were edited")
    .action((paths: string[], flags: CleanFlags) => clean(project, paths, flags));
}

async function clean(
  project: Project,
  given: readonly string[],
  { all, commit, unsafe }: CleanFlags,
): Promise<void> {
  const { root, here } = project;
  const paths = given.map((path) => toRootPath(root, here, path));
  const { outputs, folders } = await project.ask((caller) => caller.call("files.outputs", { paths }));
  const chosen = [...outputs, ...folders.map((folder) => ({ ...folder, disk: "made" as const }))]
    .filter(({ orphan }) => all || orphan)
    .sort((a, b) => compareText(b.path, a.path));
  if (!commit) console.log("# This is a dry run: nothing is removed.\n# Add --commit to do what follows.");
  if (chosen.length === 0) console.log("# No outputs found to be cleaned.");

  const removed = new Set<string>();
  for (const { path, orphan, disk } of chosen) {
    const location = absolutePath(root, path);
    const shown = oneLine(quote(fromRootPath(root, here, path)));
    if (disk === "made" && !holdsOnly(location, (name) => removed.has(path + name))) continue;
    if (disk === "edited" && !unsafe) {
      console.log(`# Skipping modified file: ${shown} (use --unsafe to override)`);
      continue;
    }
    const failed = commit && disk !== "gone" && !removeEntry(location);
    if (!failed) removed.add(path.replace(/\/$/, ""));
    const remarks = [
      disk === "gone" && "Already gone!",
      failed && "Removal failed!",
      disk === "edited" && "File changed after workflow!",
      orphan && "Orphaned output!",
    ].filter(Boolean);
    const line = `${disk === "gone" ? "# " : ""}${isDirectoryPath(path) ? "rmdir" : "rm"} ${shown}`;
    console.log(remarks.length > 0 ? `${line}  # ${remarks.join(" ")}` : line);
  }
}

function holdsOnly(dir: string, isRemoved: (name: string) => boolean): boolean {
  try {
    return readdirSync(dir).every(isRemoved);
  } catch {
    return false;
  }
}
