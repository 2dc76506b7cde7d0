// The public module `stepup/pipeline`. See stepup-pipeline(7).

export {
  type GraphOptions,
  type PrintoutOptions,
  pipelinePrintout,
  pipelinePrintoutGraph,
} from "../pipeline/dry-run/printout.js";
export { type JobFailure, JobSignalledBreak, RethrownJobError } from "../pipeline/errors.js";
export { pipelineRun } from "../pipeline/run.js";
export type { RunOptions } from "../pipeline/run-options.js";
export { blackHoleLogger, type Logger, stderrLogger } from "../pipeline/run-options.js";
export { registerCleanup } from "../pipeline/steps/cleanup.js";
export {
  combinations,
  combinationsWithReplacement,
  permutations,
  product,
} from "../pipeline/tasks/combinatorics.js";
export {
  addInputs,
  combine,
  type Filter,
  formatter,
  inputs,
  outputFrom,
  regex,
  suffix,
  touchFile,
} from "../pipeline/tasks/indicators.js";
export { pipelineGetTaskNames } from "../pipeline/tasks/registry.js";
export {
  activeIf,
  checkIfUptodate,
  collate,
  files,
  filesRe,
  follows,
  jobsLimit,
  merge,
  mkdir,
  originate,
  parallel,
  posttask,
  split,
  subdivide,
  task,
  transform,
} from "../pipeline/tasks/task-kinds.js";
export type { Task, TaskOptions } from "../pipeline/tasks/types.js";
export { inWorker } from "../pipeline/worker/worker.js";
