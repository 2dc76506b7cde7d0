// The public module `stepup`.
export type { NGlobMatch, NGlobMulti } from "../nglob/index.js";
export {
  amend,
  type CallOptions,
  call,
  copy,
  type GetenvOptions,
  type GlobOptions,
  getenv,
  getinfo,
  glob,
  graph,
  mkdir,
  plan,
  pool,
  renderJinja,
  runjs,
  runpy,
  runsh,
  script,
  staticFiles,
  staticFiles as static,
  step,
  subsEnvVars,
} from "../plan/api.js";
export type { Paths } from "../plan/arguments.js";
export type { Cluster, Files, Resources, Scheduling, StepOptions } from "../plan/options.js";
export type { RenderOptions } from "../plan/render-step.js";
export type { ScriptOptions } from "../plan/script-step.js";
export { InputNotFoundError } from "../plan/session.js";
export { dumpStepInfo, loadStepInfo, StepInfo } from "../plan/step-info.js";
export { type LoadnsOptions, loadns } from "../plan/variables.js";
