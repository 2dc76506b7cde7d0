// Checks the params of a call against the definition of its method.
import * as v from "valibot";
import { nearest } from "../base/suggest.js";
import { INVALID_PARAMS, RpcError } from "./errors.js";
import { METHODS, type MethodName, type Params } from "./methods.js";

export function validateParams<Name extends MethodName>(name: Name, params: unknown = {}): Params<Name> {
  const schema = METHODS[name].params;
  if (Array.isArray(params) && params.length > 0) {
    throw new RpcError(INVALID_PARAMS, "Invalid params: give an object, not a list.");
  }
  const result = v.safeParse(schema, params, { abortEarly: true });
  if (result.success) return result.output as Params<Name>;
  const [issue] = result.issues;
  const path = v.getDotPath(issue) ?? "params";
  let problem = `${path} must be ${issue.expected ?? issue.type}, not ${issue.received.slice(0, 100)}.`;
  if (issue.expected === "never") {
    const meant = issue.path?.length === 1 && nearest(path, Object.keys(schema.entries));
    problem = `${name} has no param ${path}.${meant ? ` Did you mean ${meant}?` : ""}`;
  } else if (issue.received === "undefined") problem = `${path} is missing.`;
  throw new RpcError(INVALID_PARAMS, `Invalid params: ${problem}`, { path });
}
