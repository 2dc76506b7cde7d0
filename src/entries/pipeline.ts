// The public module `stepup/pipeline`. See stepup-pipeline(7).
export { registerCleanup } from "../pipeline/cleanup.js";
export { type JobFailure, JobSignalledBreak, RethrownJobError } from "../pipeline/errors.js";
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
} from "../pipeline/indicators.js";
export { blackHoleLogger, type Logger, stderrLogger } from "../pipeline/loggers.js";
export {
  type GraphOptions,
  type PrintoutOptions,
  pipelinePrintout,
  pipelinePrintoutGraph,
} from "../pipeline/printout.js";
export { pipelineRun } from "../pipeline/run.js";
export type { RunOptions } from "../pipeline/run-options.js";
export {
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
} from "../pipeline/tasks.js";
export type { Task, TaskOptions } from "../pipeline/types.js";
export { inWorker } from "../pipeline/worker.js";
