// `stepup history` and `stepup restore`: the files that stepup or a step took away.
import type { Command } from "commander";
import { fromRootPath, toRootPath } from "../../base/paths.js";
import { MAX_LISTED } from "../../protocol/limits.js";
import type { Caller } from "../../protocol/methods.js";
import { describeRemoval, formatTime } from "../../wording/history.js";
import { formatSize, oneLine, plural } from "../../wording/text.js";
import type { Project } from "../project.js";

interface RestoreFlags {
  readonly version?: string;
  readonly to?: string;
}

export function addHistoryCommands(program: Command, project: Project): void {
  program
    .command("history")
    .description("list the kept versions of files, newest first")
    .argument("[path]", "only those of this file or folder")
    .option("--json", "print JSON")
    .action((text: string | undefined, { json }) =>
      project.askHistory((caller) => printHistory(project, caller, text, json)),
    );
  program
    .command("restore")
    .description("put back a kept version of a file or folder, and keep what it replaces")
    .argument("<path>", "a file or folder")
    .option("--version <id>", 'an older version, as "stepup history" names it')
    .option("--to <path>", "put it there instead")
    .action((text: string, flags: RestoreFlags) => restore(project, text, flags));
}

/** A path is read from the working folder. The log spells it from the root, so that is tried next. */
async function pathInHistory({ root, here }: Project, caller: Caller, text: string): Promise<string> {
  const local = text === "" ? text : toRootPath(root, here, text);
  if (local === text) return local;
  const isKnown = (path: string): Promise<boolean> =>
    caller.call("history.list", { path, limit: 0 }).then(
      () => true,
      () => false,
    );
  return (await isKnown(local)) || !(await isKnown(text)) ? local : text;
}

async function printHistory(
  project: Project,
  caller: Caller,
  text: string | undefined,
  json: boolean,
): Promise<void> {
  const path = text === undefined ? text : await pathInHistory(project, caller, text);
  const { versions } = await caller.call("history.list", { path });
  if (json) return console.log(JSON.stringify(versions));
  if (versions.length === 0)
    return console.log(
      text === undefined ? "The history is empty." : `The history has no version of ${oneLine(text)}.`,
    );
  const lines = versions.map((version) => {
    const { id, time, size, kind, link } = version;
    const name =
      fromRootPath(project.root, project.here, version.path) + (link === undefined ? "" : ` -> ${link}`);
    const columns = [
      id.padEnd(8),
      formatTime(time),
      formatSize(size).padStart(7),
      kind.padEnd(8),
      oneLine(name),
    ];
    return `${columns.join("  ")}  (${describeRemoval(version)})`;
  });
  console.log(lines.join("\n"));
}

async function restore(project: Project, text: string, { version, to }: RestoreFlags): Promise<void> {
  const { root, here } = project;
  const path = await project.askHistory((caller) => pathInHistory(project, caller, text));
  const { restored } = await project.command((caller) =>
    caller.call("history.restore", { path, version, to: to && toRootPath(root, here, to) }),
  );
  const shown = (one: string): string => oneLine(fromRootPath(root, here, one));
  if (restored.length === 0)
    console.log(`Nothing to restore: ${shown(to ?? path)} is as in that version already.`);
  for (const { version: kept, to: place } of restored.slice(0, MAX_LISTED))
    console.log(
      `Restored ${shown(place)} as it was until ${formatTime(kept.time)} (${describeRemoval(kept)})`,
    );
  if (restored.length > MAX_LISTED) console.log(`and ${plural(restored.length - MAX_LISTED, "more file")}`);

  const built = restored.find(({ producer }) => producer !== undefined);
  const culprit = restored.find((one) => one.version.reason === "step" && one.to === one.version.path)
    ?.version.step;
  if (built?.producer) {
    console.log(
      `${shown(built.to)} is an output of "${oneLine(built.producer)}", so a build replaces it again. To keep it, use --to.`,
    );
  } else if (culprit) console.log(`Mend "${oneLine(culprit)}", or its next run may do the same.`);
}
