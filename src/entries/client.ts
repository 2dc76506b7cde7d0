// The public module `stepup/client`.
export { connect } from "../cli/connect.js";
export { RpcError } from "../protocol/errors.js";
export type { BuildEvent, EventOf, EventType } from "../protocol/events.js";
export type { Status, StepDetail, StepState, StepSummary } from "../protocol/facts.js";
export type { MethodName, Params, Result } from "../protocol/methods.js";
export { type Client, Disconnected, type EventStream } from "../rpc/client.js";
