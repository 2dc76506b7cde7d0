// `stepup accept`: takes the outputs that are there as up to date for the inputs as they are now.

import { UserError } from "../../base/errors.js";
import { isDirectoryPath, STATE_DIR } from "../../base/paths.js";
import { quote } from "../../base/shell.js";
import type { Answer } from "../../graph/answers.js";
import { builtFolderOf } from "../../graph/built-folders.js";
import { amendmentOf, amendStep } from "../../graph/declare.js";
import { contentKey } from "../../graph/fingerprint.js";
import { invalidate, recordStat } from "../../graph/invalidate.js";
import { type FileNode, joined, type StepNode, upstreamOf } from "../../graph/nodes.js";
import { addObservedInputs } from "../../graph/observed.js";
import { isPartial } from "../../graph/ownership.js";
import { signatureOf } from "../../graph/signature.js";
import type { Attempt } from "../attempt/attempt.js";
import type { EngineContext } from "../attempt/context.js";
import { expandFolders, type FolderInputs } from "../observe/folder-inputs.js";
import { waitOf } from "../schedule/readiness.js";
import { reasonToRun, trackedValues } from "../schedule/skip.js";
import { warn } from "../warnings.js";

/**
 * No step may start meanwhile. If one of the steps has to be refused, it throws and accepts none. Only a half-written
 * output of a running step shows after the runs have been stopped.
 */
export async function accept(
  context: EngineContext,
  steps: readonly StepNode[],
  attemptAt: (step: StepNode) => Attempt | undefined,
): Promise<void> {
  const { graph, changes, installed } = context;
  for (const step of steps) if (step.state === "QUEUED") graph.states.makePending(step);
  const refuseUnfit = async (): Promise<void> => {
    await changes.restat(steps.flatMap((step) => joined(step.inputs, step.outputs)));
    for (const step of steps) refuse(context, step, step.state === "RUNNING" ? attemptAt(step) : undefined);
  };
  await refuseUnfit();
  const running = steps.flatMap((step) => attemptAt(step) ?? []);
  await Promise.all(running.map((attempt) => takeBack(context, attempt)));
  const folders = new Map(steps.map((step) => [step, addFolderInputs(context, step)]));
  await refuseUnfit();
  await Promise.all(steps.flatMap(({ outputs }) => outputs.map((file) => adoptFolder(context, file))));
  installed.forgetVersions();
  const ranks = new Map(steps.map((step) => [step, upstreamOf([step]).size]));
  for (const step of steps.toSorted((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0)))
    if (graph.has(step)) acceptOne(context, step, folders.get(step) ?? []);
}

/** Of the steps that a glob selects, those that a person can mean. */
export function worthAccepting(steps: readonly StepNode[]): readonly StepNode[] {
  const isOurs = ({ path, volatile }: FileNode): boolean => !volatile && path.startsWith(STATE_DIR);
  return steps.length === 1
    ? steps
    : steps.filter((step) => step.active && !step.plans && !isUnbuilt(step) && !step.outputs.some(isOurs));
}

function isUnbuilt({ options, outputs }: StepNode): boolean {
  return options.optional === true && outputs.some(isAbsent);
}

function isAbsent({ stat, volatile, folder }: FileNode): boolean {
  return !volatile && !folder && (!stat || stat.fault !== undefined);
}

/** For a step that is about to start, and has fresh stats. Tells whether it could be accepted. */
export function acceptInstead(context: EngineContext, step: StepNode): boolean {
  if (
    step.plans ||
    step.outputs.length === 0 ||
    step.outputs.some(isAbsent) ||
    partialOutputOf(context, step)
  )
    return false;
  acceptOne(context, step, []);
  return true;
}

/** The path of an output that a stopped or killed run has begun to write, and nobody has replaced. */
function partialOutputOf(context: EngineContext, { outputs }: StepNode): string | undefined {
  for (const file of outputs) {
    const { path, output, stat } = file;
    const entry = file.volatile || !stat ? undefined : context.world.disk.entry(path);
    if (!entry) continue;
    const isMarked = isPartial(output, { stat, entry });
    const partial = entry.kind === "folder" ? partialPathIn(context, file, isMarked) : isMarked && path;
    if (partial) return partial;
  }
  return undefined;
}

/** What the marks of a built folder's files do not show: that it was left empty, or has a file that is not on record. */
function partialPathIn(
  { graph, world }: EngineContext,
  folder: FileNode,
  isMarked: boolean,
): string | undefined {
  const { path, output } = folder;
  // Only a kill of the daemon leaves a folder unfinished.
  const others = output.kind === "unfinished" ? output.others : undefined;
  if (!folder.isBuiltFolder || !(isMarked || others)) return undefined;
  const files = [...world.disk.entriesBelow(path).keys()].filter((inner) => !isDirectoryPath(inner));
  if (isMarked && files.length === 0) return path;
  return others && files.find((inner) => !others.has(inner) && !graph.files.get(inner)?.isOutput);
}

/** Without a record of its files, the next run would meet them. Nothing shows whose they are, so they are kept as originals. */
async function adoptFolder({ graph, world, changes }: EngineContext, folder: FileNode): Promise<void> {
  if (!folder.isBuiltFolder || folder.contents || world.disk.entry(folder.path)?.kind !== "folder") return;
  const entries = [...world.disk.entriesBelow(folder.path)].filter(([path]) => {
    const file = graph.files.get(path);
    const isPersons = /\/\.git(\/|$)/.test(path) || Boolean(file?.claims || file?.consumers.size);
    return !file?.producer && !isPersons && builtFolderOf(graph, path) === folder;
  });
  const files = entries.map(([path]) => graph.file(path));
  await changes.restat(files);
  graph.outputs.end(folder, { kind: "made", content: contentKey(folder.stat) });
  for (const [path, { link }] of entries) {
    const file = graph.file(path);
    graph.outputs.end(file, {
      kind: file.isDirectory ? "made" : "mixed",
      content: contentKey(file.stat),
      link,
    });
  }
  graph.edges.setContents(folder, files);
}

function refuse(context: EngineContext, step: StepNode, attempt: Attempt | undefined): void {
  const cannot = `Cannot accept "${step.label}"`;
  if (step.plans) throw new UserError(`${cannot}: only a run tells which steps a plan declares.`);
  const partial = attempt ? undefined : partialOutputOf(context, step);
  if (partial) {
    const remedy = `Let the step run, delete it if it does not belong, or bring back a whole version: see "stepup history ${quote(partial)}"`;
    throw new UserError(`${cannot}: a run that was cut short has left ${partial}. ${remedy}.`);
  }
  const absent = attempt ? attempt.outputsLackedAtStart : step.outputs.filter(isAbsent);
  if (absent[0])
    throw new UserError(
      `${cannot}: its output ${absent[0].path} is missing. Put it there, or let the step run.`,
    );
}

/** Stops a run, and gives its step the outputs, amendments and questions that it had before. */
async function takeBack({ graph }: EngineContext, attempt: Attempt): Promise<void> {
  const { step, before } = attempt;
  if ((await attempt.takeBack()) !== "cancel" || !before || !graph.has(step)) return;
  graph.edges.clearAmended(step);
  amendStep(graph, step, amendmentOf(before.amended));
  const answers = [before.observed, step.observed].flatMap(({ answers }) =>
    answers.flatMap(({ items }) => items),
  );
  graph.edges.setObserved(step, { ...step.observed, answers: graph.shared.listsByKind(answers as Answer[]) });
}

/** Returns the folders whose names count. */
function addFolderInputs({ graph, world }: EngineContext, step: StepNode): string[] {
  const found: FolderInputs = { listings: new Map(), files: new Set(), isComplete: true };
  expandFolders(graph, world.disk, step, step.namedInputs, found);
  addObservedInputs(graph, step, [...found.files]);
  return [...found.listings.keys()];
}

function acceptOne(context: EngineContext, step: StepNode, folders: readonly string[]): void {
  const { graph, world, checks, deferrals } = context;
  const reason = reasonToRun(graph, step);
  if (!step.lastRun && !step.observed.isTraced && step.declared.inputs.length === 0)
    warn(
      world,
      step,
      "has never run and declares no inputs, so no edit will run it. List its inputs in inp.",
    );
  invalidate(graph, step);
  deferrals.noteStart(step);
  for (const file of step.outputs)
    if (!file.volatile && !file.isDirectory && !file.isAsWritten) adopt(context, file);
  for (const file of step.outputs)
    if (file.isDirectory && file.output.kind === "unfinished") graph.outputs.revert(file);

  const asked = step.observed.answers.flatMap(({ items }) => items as readonly Answer[]);
  const questions = [
    ...asked.filter(({ kind, path }) => kind !== "content" && !(kind === "names" && folders.includes(path))),
    ...folders.map((path) => ({ kind: "names", path }) as const),
    ...step.observed.inputs
      .filter((file) => !file.volatile && !file.isDirectory)
      .map(({ path }) => ({ kind: "content", path }) as const),
  ];
  const present = checks.present();
  const answers = graph.shared.listsByKind(questions.map((question) => present.answerTo(question, step)));
  graph.edges.setObserved(step, { ...step.observed, answers });
  const run = { outcome: "success", reason, exitCode: null, endedAt: world.clock.now() } as const;
  graph.states.accept(
    step,
    { ...run, faults: [], accepted: true, env: trackedValues(world, step) },
    signatureOf(world, step),
  );
  if (!waitOf(graph, step)) graph.states.skip(step);
}

/** Nothing shows that a step made the file, so it is kept as an original when it is replaced. */
function adopt({ graph, world }: EngineContext, file: FileNode): void {
  const content = contentKey(file.stat);
  graph.outputs.end(file, { kind: "found", content });
  const { folder } = file;
  if (!folder?.stat) return;
  // The readers of a built folder compare only its digest.
  recordStat(graph, folder, {
    ...folder.stat,
    digest: world.digest(folder.stat.digest + file.path + content),
  });
  if (folder.output.kind === "made")
    graph.outputs.end(folder, { ...folder.output, content: contentKey(folder.stat) });
}
