// Who carries out the steps of a daemon.
import { dirname } from "node:path";
import { commandOf } from "../actions/commands.js";
import { fileActionOf } from "../actions/file-actions.js";
import { type ExpectedStep, jobVariables, LocalExecutor } from "../actions/local-executor.js";
import { stepEnvironment } from "../actions/step-environment.js";
import { UserError } from "../base/errors.js";
import { absolutePath } from "../base/paths.js";
import type { Executor, Job } from "../engine/world.js";
import { ShellPool } from "../exec/shell-pool.js";
import { findTracer, type TracerSearch } from "../exec/tracer.js";
import type { Graph } from "../graph/graph.js";
import type { BuildEvent } from "../protocol/events.js";
import type { Address } from "../rpc/address.js";
import { SlurmExecutor } from "../slurm/executor.js";
import type { Task } from "../slurm/job-folder.js";
import { InstalledPrograms, missingProgram } from "../slurm/programs.js";
import type { Store } from "../store/store.js";
import { systemClock } from "./clock.js";
import type { EventBus } from "./event-bus.js";
import { type DaemonOptions, DEFAULT_CLUSTER_JOBS, wantsObserving } from "./options.js";

export interface Executors extends Executor {
  /** Zero if steps for the cluster run locally. */
  readonly clusterJobs: number;
  /** Whether local steps can be observed. The first call tries the tracer, and logs why if it does not work. */
  observes(): boolean;
  /** Jobs of an earlier daemon may still be writing to the project. */
  readonly hasClusterJobs: boolean;
  /** No step is running any more. */
  close(): Promise<void>;
}

export async function startExecutors(
  { executor, clusterJobs = DEFAULT_CLUSTER_JOBS, observe, mode }: DaemonOptions,
  { root, socket, id }: Address,
  store: Store,
  bus: EventBus,
): Promise<Executors> {
  const { graph } = store;
  const env = stepEnvironment(root, socket, id);
  const tracer = wantsObserving({ observe }) ? lazyTracer(env, bus) : () => undefined;
  const startsAhead = mode !== "build";
  const local = new LocalExecutor(root, new ShellPool(root, env, dirname(socket), tracer), { startsAhead });
  if (startsAhead) expectStepsOnce(local, graph, bus);
  // Even without a cluster, the jobs of an earlier daemon must be kept apart from local steps.
  const slurm = await SlurmExecutor.open({
    root,
    notebook: store,
    programs: new InstalledPrograms(root, { ...env, STEPUP_DIRECTOR_SOCKET: undefined }),
    clock: systemClock,
    local,
    taskOf: (job) => clusterTaskOf(root, graph, job),
    writesOf: ({ label }) => graph.steps.get(label)?.outputs.map((file) => file.path) ?? [],
    warn: (text) => bus.publish({ type: "notice", level: "warning", text }),
  });
  if (executor === "slurm" || slurm.hasLeftovers) {
    const missing = missingProgram(env);
    if (missing && executor === "slurm") {
      throw new UserError(
        `--executor slurm needs ${missing}, which is not on the PATH. Without that flag, all steps run on this machine.`,
      );
    }
    if (missing) await slurm.doWithoutSlurm();
    else if (executor === "slurm" && !graph.rootPlan) await slurm.searchQueue();
    bus.listen((event) => keepInformed(slurm, graph, event));
  }
  return {
    clusterJobs: executor === "slurm" ? clusterJobs : 0,
    observes: () => tracer() !== undefined,
    hasClusterJobs: slurm.hasLeftovers,
    start: (job) => slurm.start(job),
    close: async () => void (await Promise.all([slurm.close(), local.close()])),
  };
}

/** This many steps are enough to guess which processes a save will need. */
const SAMPLED_STEPS = 1000;

/** The first build may have nothing to run, and the first save should find its processes waiting all the same. */
function expectStepsOnce(local: LocalExecutor, graph: Graph, bus: EventBus): void {
  let isDone = false;
  bus.listen((event) => {
    if (isDone || event.type !== "phase" || event.phase !== "watch") return;
    isDone = true;
    const steps: ExpectedStep[] = [];
    for (const { action, workdir, options, state, observed } of graph.steps.values()) {
      if (steps.length === SAMPLED_STEPS) break;
      if (state !== "SUCCEEDED" || options.cluster) continue;
      // As for a job, this asks for the tracer whether or not there is one.
      const wantsTracer = options.observe !== false && !observed.untraceable;
      const { preload, extension } = options;
      steps.push({ action, workdir, preload, extension, observed: wantsTracer });
    }
    local.expect(steps);
  });
}

/** The search waits for the first step that needs it, so that a build with nothing to do does not pay for it. */
function lazyTracer(env: NodeJS.ProcessEnv, bus: EventBus): () => string | undefined {
  let search: TracerSearch | undefined;
  return () => {
    if (search) return search.program;
    search = findTracer(env);
    if (search.program === undefined) {
      const text = `Steps are not observed: ${search.why}. Only the inputs that plans declare count.`;
      bus.publish({ type: "notice", level: "startup", text });
    }
    return search.program;
  };
}

/** Undefined for what runs here. Throws if the action cannot work. */
function clusterTaskOf(root: string, graph: Graph, job: Job): Task | undefined {
  if (!job.cluster) return undefined;
  const dir = absolutePath(root, job.workdir);
  if (fileActionOf(job.action, dir)) return undefined;
  const variables = { ...jobVariables(root, job), STEPUP_ROOT: root };
  const depfile = graph.steps.get(job.label)?.options.depfile;
  const outputs = job.outputs.concat(depfile ?? []).map((path) => absolutePath(root, path));
  return { script: commandOf(job.action, dir), dir, variables, outputs };
}

/** Tells the executor which results are safe in the graph, and which jobs of earlier daemons nobody will adopt. */
function keepInformed(slurm: SlurmExecutor, graph: Graph, event: BuildEvent): void {
  if (event.type === "step.finished") slurm.recorded(event.label);
  if (!slurm.hasLeftovers) return;
  if (event.type === "build.finished") {
    if (!event.drained && graph.states.arePlansDone) slurm.giveUp(() => true);
  } else if (
    event.type === "phase" ||
    (event.type === "step.finished" && graph.steps.get(event.label)?.plans)
  ) {
    // A typing error in a plan must not cost a long computation.
    const isFinal = graph.states.arePlansDone;
    slurm.giveUp((label) => {
      const step = graph.steps.get(label);
      return isFinal && (!step?.active || step.blocked);
    });
  }
}
