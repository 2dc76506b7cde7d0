// Writes the stamp by which the next `stepup build` can tell that it has nothing to do.
import { readdirSync, statSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { absolutePath } from "../base/paths.js";
import { mayBeDatabase } from "../base/sqlite.js";
import { snapshotOf } from "../engine/changes/globs.js";
import { outdatedOutputs } from "../engine/cleanup.js";
import type { Engine } from "../engine/engine.js";
import { distrustedFor } from "../files/read-fingerprint.js";
import { Stamp } from "../files/stamp.js";
import { type Answer, entryValue } from "../graph/answers.js";
import { EVERYTHING } from "../graph/demand.js";
import { FILE_CLOCK_LAG_MS, sameContent } from "../graph/fingerprint.js";
import type { StepNode } from "../graph/nodes.js";
import type { DaemonOptions } from "./options.js";
import { stampKey } from "./options.js";
import { stateDirOf } from "./project.js";

/** A smaller graph loads in about the time that Node takes to start. */
const MIN_FILES = 1000;

/** No entry, listing, package or tool differs from what the steps saw. */
function isAsObserved({ graph, checks, installed }: Engine): boolean {
  installed.forgetVersions();
  const present = checks.present();
  const isCurrent = (step: StepNode): boolean => !step.isDirty && !present.firstDifference(step, () => true);
  return (
    [...graph.shared.installed].every((item) => present.holdsForAll(item as Answer)) &&
    [...graph.states.needed.SUCCEEDED].every(isCurrent)
  );
}

/** For a daemon that has left in order and closed its store. In any doubt there is no new stamp. */
export async function writeStamp(options: DaemonOptions, engine: Engine): Promise<void> {
  const { graph, world } = engine;
  const { root } = options;
  const files = [...graph.files.values()].filter((file) => !file.volatile);
  if (files.length < MIN_FILES || options.plan || engine.exitCode !== 0 || graph.demand.goal !== EVERYTHING)
    return;
  if (graph.states.orphans.size + outdatedOutputs(graph).length > 0) return;

  const stamp = new Stamp(stampKey(options, graph.rootPlan?.action), graph.states.counts.SUCCEEDED);
  const addAsItIs = (path: string): boolean => {
    const stats = statSync(absolutePath(root, path), { throwIfNoEntry: false });
    const { mode = 0, ctimeMs: ctime = 0, mtimeMs: mtime = 0, size = 0, ino: inode = 0 } = stats ?? {};
    stamp.add(path, { mode, ctime, mtime, size, inode });
    return !stats || distrustedFor(stats) <= 0;
  };
  // What is most likely to differ goes first, so that a build with work to do loses little time.
  const stateDir = stateDirOf(root, options.stateDir);
  const stored = ["format", "graph", ...readdirSync(`${stateDir}/graph`).map((name) => `graph/${name}`)];
  for (const name of stored) addAsItIs(`${stateDir}/${name}`);

  const recent = files.filter((file) => file.stat?.recent);
  if (recent.length > 0) await delay(FILE_CLOCK_LAG_MS);
  const settled = new Map((await world.disk.stat(recent)).map(({ stat }, i) => [recent[i], stat]));

  // The stamp takes these as they are now, so they are compared with the graph afterwards.
  const answers = [...graph.shared.byPath.values()].flatMap(({ items }) => [...items]);
  for (const { kind, path } of [...answers, ...graph.shared.installed]) {
    if (kind === "entry") stamp.entries[path] = entryValue(world.disk.entry(path));
    else if (kind !== "side" && !addAsItIs(path)) return;
  }
  if (!isAsObserved(engine)) return;

  for (const glob of graph.globs.values()) {
    const snapshot = snapshotOf(graph, world.disk, glob);
    if (!snapshot?.paths.every(addAsItIs) || !snapshot.isCurrent()) return;
  }
  for (const file of [...files.filter((one) => !one.producer), ...files.filter((one) => one.producer)]) {
    const stat = settled.has(file) ? settled.get(file) : file.stat;
    if (stat === undefined || stat?.recent || stat?.fault || !sameContent(stat, file.stat)) return;
    stamp.add(file.path, stat);
    if (stat && mayBeDatabase(stat)) {
      if (stat.walTime !== undefined) return;
      stamp.add(`${file.path}-wal`, null);
    }
  }
  for (const step of graph.steps.values())
    for (const name of step.env) stamp.env[name] = world.env[name] ?? null;
  stamp.write(root);
}
