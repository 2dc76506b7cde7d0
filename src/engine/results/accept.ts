// `stepup accept`: takes the outputs that are there as up to date for the inputs as they are now.

import { UserError } from "../../base/errors.js";
import type { Answer } from "../../graph/answers.js";
import { amendmentOf, amendStep } from "../../graph/declare.js";
import { contentKey } from "../../graph/fingerprint.js";
import { invalidate, recordStat } from "../../graph/invalidate.js";
import { type FileNode, joined, type StepNode, upstreamOf } from "../../graph/nodes.js";
import { addObservedInputs } from "../../graph/observed.js";
import { signatureOf } from "../../graph/signature.js";
import type { Attempt } from "../attempt/attempt.js";
import type { EngineContext } from "../attempt/context.js";
import { expandFolders, type FolderInputs } from "../observe/folder-inputs.js";
import { waitOf } from "../schedule/readiness.js";
import { reasonToRun, trackedValues } from "../schedule/skip.js";

/** No step may start meanwhile. It throws before it stops a run, or accepts any step, if one of them has to be refused. */
export async function accept(
  context: EngineContext,
  steps: readonly StepNode[],
  attemptAt: (step: StepNode) => Attempt | undefined,
): Promise<void> {
  const { graph, changes, installed } = context;
  for (const step of steps) if (step.state === "QUEUED") graph.states.makePending(step);
  const refuseUnfit = async (): Promise<void> => {
    await changes.restat(steps.flatMap((step) => joined(step.inputs, step.outputs)));
    for (const step of steps) refuse(step, step.state === "RUNNING" ? attemptAt(step) : undefined);
  };
  await refuseUnfit();
  const running = steps.flatMap((step) => attemptAt(step) ?? []);
  await Promise.all(running.map((attempt) => takeBack(context, attempt)));
  const folders = new Map(steps.map((step) => [step, addFolderInputs(context, step)]));
  await refuseUnfit();
  installed.forgetVersions();
  const ranks = new Map(steps.map((step) => [step, upstreamOf([step]).size]));
  for (const step of steps.toSorted((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0)))
    if (graph.has(step)) acceptOne(context, step, folders.get(step) ?? []);
}

function refuse(step: StepNode, attempt: Attempt | undefined): void {
  const cannot = `Cannot accept "${step.label}"`;
  if (step.plans) throw new UserError(`${cannot}: only a run tells which steps a plan declares.`);
  const isAbsent = ({ stat, volatile, folder }: FileNode): boolean =>
    !volatile && !folder && (!stat || stat.fault !== undefined);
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
