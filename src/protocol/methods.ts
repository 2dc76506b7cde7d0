// Every RPC method, defined once. Validation, `rpc.discover`, the typed client and the manual read this.
import * as v from "valibot";
import { Amendment, Declaration, GlobRequest, StepFacts } from "./declarations.js";
import { EVENTS, EventStamp } from "./events.js";
import {
  FileEntry,
  FileState,
  Forecast,
  LastRun,
  Status,
  StepDetail,
  StepState,
  StepSummary,
  Undeclared,
  WhyLink,
} from "./facts.js";
import { HistorySize, KeptVersion } from "./history.js";
import { PLAN_CALLS } from "./plan-calls.js";
import { count, doc, method, nothing, optional, stringMap, strings } from "./schema.js";

const step = doc("A label, an output path, or a glob over output paths.", v.string());
const targets = optional("Selectors like `step`. Optional steps among them become needed.", strings);
const attempt = doc("The value of STEPUP_ATTEMPT in the running step.", v.string());
const labels = v.object({ labels: doc("The steps that it was done to.", strings) });

export const METHODS = {
  "rpc.discover": method("Describes all methods and events as an OpenRPC document.", {}, v.looseObject({})),

  "daemon.info": method(
    "Identifies the daemon.",
    {},
    v.object({
      version: v.string(),
      pid: count,
      root: v.string(),
      socket: v.string(),
      mode: v.picklist(["build", "watch", "manual"]),
      preview: optional(
        "What `watch --serve` serves, and where.",
        v.object({ url: v.string(), folder: v.string() }),
      ),
    }),
  ),
  "daemon.shutdown": method(
    "Starts no more steps and exits when the running ones end. A second call interrupts them, a third kills them.",
    { interrupt: optional("Interrupt them at the first call, and kill them a little later.", v.boolean()) },
    nothing,
  ),

  "build.status": method("Tells the phase and the counts.", {}, Status),
  "build.wait": method(
    "Answers when every change made before the call has been seen and the daemon is idle.",
    {
      targets: optional(
        "Answer once these are done or have failed, and let `exitCode` speak of them only.",
        strings,
      ),
    },
    Status,
  ),
  "build.run": method(
    "Resumes, applies collected changes and tries failed steps again.",
    {
      wait: optional("Answer as `build.wait` does, and not at once.", v.boolean()),
      targets,
      all: optional("Build everything once, even if the daemon watches some targets only.", v.boolean()),
      failFast: optional("Start no more steps after a failure.", v.boolean()),
      clean: optional("False keeps outdated outputs in this build.", v.boolean()),
      environment: optional("Refuse if a tracked variable has another value here.", stringMap),
    },
    Status,
  ),
  "build.pause": method("Starts no more steps. Running ones go on.", {}, nothing),
  "build.resume": method("Ends a pause.", {}, nothing),
  "build.forecast": method(
    "Tells what a build would do, without doing it.",
    { targets },
    v.object({
      steps: v.array(Forecast),
      unknownTargets: strings,
      collected: doc("Changes that wait for `build.run`, and are not reckoned with.", strings),
    }),
  ),

  "steps.list": method(
    "Lists steps in the order of declaration.",
    {
      step: v.optional(step),
      state: v.optional(StepState),
      text: optional("Keep labels that contain this, in any case.", v.string()),
      offset: v.optional(count),
      limit: optional("By default all.", count),
    },
    v.object({ steps: v.array(StepSummary), total: count, seq: Status.entries.seq }),
  ),
  "steps.get": method("Describes one step.", { step }, StepDetail),
  "steps.why": method(
    "Tells why a step last ran or waits, as a chain that ends at the root cause.",
    { step },
    v.object({ chain: v.array(WhyLink) }),
  ),
  "steps.log": method(
    "Gives the output of a step's running or last attempt.",
    { step },
    v.object({
      label: v.string(),
      stdout: v.string(),
      stderr: v.string(),
      remoteState: StepSummary.entries.remoteState,
      lastRun: v.optional(LastRun),
      seq: Status.entries.seq,
    }),
  ),
  "steps.undeclared": method(
    "Lists what steps read and wrote in their last runs without declaring it.",
    {},
    v.object({
      steps: v.array(Undeclared),
      unobserved: doc("The number of needed steps that were not observed.", count),
    }),
  ),
  "steps.rerun": method("Runs steps even if nothing changed.", { step }, labels),
  "steps.accept": method(
    "Takes the outputs that are there as up to date for the present inputs. A run that is under way is stopped, and the outputs from before it count.",
    { step },
    labels,
  ),
  "steps.rerunChangedTools": method(
    "Runs the steps whose tools have changed since their last run.",
    {},
    labels,
  ),
  "steps.block": method("Keeps steps from running, and stops them if they run.", { step }, labels),
  "steps.unblock": method("Lets steps run, even if their plan blocks them.", { step }, labels),
  "steps.cancel": method("Stops running or queued steps, which then count as failed.", { step }, labels),

  "files.list": method(
    "Lists the files in the graph.",
    { state: v.optional(FileState), limit: optional("By default all.", count) },
    v.object({
      files: v.array(FileEntry),
      counts: doc("All files by state.", v.record(v.string(), count)),
    }),
  ),
  "files.outputs": method(
    "Lists the outputs at or downstream of some paths, as they are on disk now.",
    { paths: strings },
    v.object({
      outputs: v.array(
        v.object({ path: v.string(), orphan: v.boolean(), disk: v.picklist(["intact", "edited", "gone"]) }),
      ),
      folders: doc(
        "Those that were made to hold them.",
        v.array(v.object({ path: v.string(), orphan: v.boolean() })),
      ),
    }),
  ),
  "files.remove": method(
    "Moves outputs to the history, edited ones too, and removes those that are empty folders. It goes in the order given.",
    { paths: doc("As `files.outputs` gives them.", strings) },
    v.object({ removed: strings }),
  ),
  "files.wait": method(
    "Answers when a daemon that collects changes has this one on record.",
    { path: v.string(), change: v.picklist(["updated", "deleted"]) },
    nothing,
  ),

  "history.list": method(
    "Lists the kept versions at or below a path, newest first.",
    { path: optional("By default the root.", v.string()), limit: optional("By default all.", count) },
    v.object({ versions: v.array(KeptVersion), total: count }),
  ),
  "history.restore": method(
    "Puts back a version of a file, or all that one occasion took from a folder. What it replaces is kept.",
    {
      path: v.string(),
      version: optional(
        "An `id`. By default the newest, for a file of those that differ from it.",
        v.string(),
      ),
      to: optional("Put it there instead.", v.string()),
    },
    v.object({
      restored: doc(
        "Empty if all is as in that version already.",
        v.array(
          v.object({
            version: KeptVersion,
            to: v.string(),
            producer: optional("The step that builds `to`, and will replace it again.", v.string()),
          }),
        ),
      ),
    }),
  ),
  "history.size": method("Tells how much the history holds.", {}, HistorySize),
  "history.clear": method(
    "Deletes kept versions for good, except the old outputs of running steps.",
    { path: optional("Only those at or below this path.", v.string()) },
    nothing,
  ),

  "graph.export": method(
    "Gives the graph as text and as two DOT graphs, or writes them to files.",
    { prefix: optional("Write PREFIX.txt and the DOT files, relative to the root, instead.", v.string()) },
    v.object({
      text: v.optional(v.string()),
      provenance: v.optional(v.string()),
      dependency: v.optional(v.string()),
      files: v.optional(strings),
    }),
  ),

  "events.subscribe": method(
    "Sends this connection every event after `seq`.",
    { types: optional("By default all.", v.array(v.picklist(EVENTS.map(({ type }) => type)))) },
    v.object({ seq: count }),
  ),
  "events.unsubscribe": method("Stops the events.", {}, nothing),
  "events.recent": method(
    "Gives the last 100 events about files, finished builds and notices, oldest first.",
    {},
    v.object({
      events: v.array(
        doc("An event, as a subscriber gets it.", v.looseObject({ type: v.string(), ...EventStamp.entries })),
      ),
    }),
  ),

  "plan.declare": method(
    "Adds to the graph. If sent as a notification, a refusal fails the step and answers its next request.",
    { attempt, declarations: v.array(Declaration) },
    nothing,
  ),
  "plan.glob": method(
    "Lists the sources that match, makes them static, and runs the step again when the matches change.",
    { attempt, ...GlobRequest.entries },
    v.object({ paths: strings }),
  ),
  "plan.amend": method(
    "Adds inputs, variables and outputs to the running step.",
    { attempt, ...Amendment.entries },
    v.object({
      unavailable: doc("Inputs that are not ready. The step should end, and will run again.", strings),
    }),
  ),
  "plan.info": method("Describes the running step as it was declared.", { attempt }, StepFacts),
  "plan.compile": method(
    "Turns a TypeScript or JavaScript module into plain JavaScript, for the script loader. The format `preserve` leaves imports and exports as they are written.",
    {
      attempt,
      path: v.string(),
      source: v.string(),
      format: v.picklist(["esm", "cjs", "preserve"]),
      tsconfig: optional("The text of a tsconfig.json, whose `compilerOptions` count.", v.string()),
    },
    v.object({ code: v.string(), map: v.string() }),
  ),
  ...PLAN_CALLS,
} as const;

export type MethodName = keyof typeof METHODS;
export type Params<Name extends MethodName> = v.InferInput<(typeof METHODS)[Name]["params"]>;
export type Result<Name extends MethodName> = v.InferOutput<(typeof METHODS)[Name]["result"]>;

/** Anything that answers methods: a socket, or a stored graph opened in this process. */
export interface Caller {
  call<Name extends MethodName>(name: Name, params: Params<Name>): Promise<Result<Name>>;
}
