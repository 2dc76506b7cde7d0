// `stepup clean`: moves outputs to the history, and leaves the graph as it is. Or it empties the history.
import { readdirSync } from "node:fs";
import type { Command } from "commander";
import { compareText } from "../../base/order.js";
import { absolutePath, fromRootPath, isDirectoryPath, toRootPath, withoutSlash } from "../../base/paths.js";
import { quote } from "../../base/shell.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { Caller } from "../../protocol/methods.js";
import { formatSize, oneLine, plural } from "../../wording/text.js";
import type { Project } from "../project.js";

interface CleanFlags {
  readonly all?: boolean;
  readonly commit?: boolean;
  readonly unsafe?: boolean;
  readonly history?: boolean;
}

export function addCleanCommand(program: Command, project: Project): void {
  program
    .command("clean")
    .description("list, or with --commit delete, outputs that no step builds any more")
    .argument("[paths...]", "only outputs at or downstream of these")
    .option("-a, --all", "also outputs that are still built")
    .option("-c, --commit", "really delete")
    .option("-u, --unsafe", "also outputs that were edited")
    .option("--history", "the kept versions instead of outputs")
    .action((given: string[], flags: CleanFlags) => {
      const { root, here } = project;
      const whole = flags.history ? "./" : here;
      const paths = given.length > 0 ? given.map((path) => path && toRootPath(root, here, path)) : [whole];
      const clean = (caller: Caller): Promise<void> =>
        (flags.history ? cleanHistory : cleanOutputs)(project, caller, paths, flags);
      if (flags.commit) return project.command(clean);
      return flags.history ? project.askHistory(clean) : project.ask(clean);
    });
}

const DRY_RUN = "# This is a dry run: nothing is removed.\n# Add --commit to do what follows.";

function shown({ root, here }: Project, path: string): string {
  return oneLine(quote(fromRootPath(root, here, path)));
}

async function cleanOutputs(
  project: Project,
  caller: Caller,
  paths: string[],
  { all, commit, unsafe }: CleanFlags,
): Promise<void> {
  const { outputs, folders } = await caller.call("files.outputs", { paths });
  const going = new Set<string>();
  const listed = [...outputs, ...folders.map((folder) => ({ ...folder, disk: "made" as const }))]
    .filter(({ orphan }) => all || orphan)
    .sort((a, b) => compareText(b.path, a.path))
    .filter(({ path, disk }) => {
      const location = absolutePath(project.root, path);
      if (disk === "made" && !holdsOnly(location, (name) => going.has(path + name))) return false;
      if (disk !== "edited" || unsafe) going.add(withoutSlash(path));
      return true;
    });
  const chosen = listed
    .filter(({ path, disk }) => disk !== "gone" && going.has(withoutSlash(path)))
    .map(({ path }) => path);
  const removed = new Set(commit ? (await caller.call("files.remove", { paths: chosen })).removed : chosen);

  if (!commit) console.log(DRY_RUN);
  if (listed.length === 0) console.log("# No outputs found to be cleaned.");
  for (const { path, orphan, disk } of listed) {
    if (disk === "edited" && !unsafe) {
      console.log(`# Skipping modified file: ${shown(project, path)} (use --unsafe to override)`);
      continue;
    }
    const remarks = [
      disk === "gone" ? "Already gone!" : !removed.has(path) && "Removal failed!",
      disk === "edited" && "File changed after workflow!",
      orphan && "Orphaned output!",
    ].filter(Boolean);
    const line = `${disk === "gone" ? "# " : ""}${isDirectoryPath(path) ? "rmdir" : "rm"} ${shown(project, path)}`;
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

/** Originals are listed one by one, since nothing can make them again. */
async function cleanHistory(
  project: Project,
  caller: Caller,
  paths: string[],
  { commit }: CleanFlags,
): Promise<void> {
  const lists = await Promise.all(
    paths.map((path) => project.askHistory((own) => own.call("history.list", { path }))),
  );
  const versions = [
    ...new Map(lists.flatMap((list) => list.versions).map((one) => [one.file, one])).values(),
  ];
  const results = versions.filter(({ kind }) => kind === "result");
  if (!commit) console.log(DRY_RUN);
  if (versions.length === 0) console.log("# The history has nothing to be cleaned.");
  for (const { kind, file, path } of versions)
    if (kind === "original") console.log(`rm ${shown(project, file)}  # Original of ${shown(project, path)}`);
  const bytes = results.reduce((sum, { size }) => sum + size, 0);
  if (results.length > 0) {
    const names = results.slice(0, MAX_LISTED).map(({ path }) => shown(project, path));
    const which = [...new Set(names), ...(results.length > MAX_LISTED ? ["..."] : [])].join(" ");
    console.log(`# rm ${plural(results.length, "old output")}, ${formatSize(bytes)}: ${which}`);
  }
  for (const path of commit ? paths : []) await caller.call("history.clear", { path });
}
