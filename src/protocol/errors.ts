// Our own JSON-RPC error codes, beside the standard ones.
import { UserError } from "../base/errors.js";

export const ERRORS = {
  noSuchStep: { code: 1001, meaning: "Nothing matches the selector. `data.step` repeats it." },
  ambiguousStep: { code: 1002, meaning: "One step is needed and several match. `data.labels` lists some." },
  refused: { code: 1003, meaning: "The graph refuses a declaration. `data.at` is its place, if known." },
  attemptEnded: { code: 1004, meaning: "The attempt that a `plan.*` call names is not running." },
  environmentDiffers: { code: 1005, meaning: "Tracked variables differ from the daemon's: `data.names`." },
  tooLarge: { code: 1006, meaning: "A message is over the size limit. The connection is closed." },
  invalidUse: { code: 1007, meaning: "The request is well-formed but cannot be done; the message says why." },
} as const;

export const INVALID_PARAMS = -32602;

/** An error that crosses the socket with its code and data. */
export class RpcError extends UserError {
  override name = "RpcError";
  readonly code: number;
  readonly data: unknown;

  constructor(code: number, message: string, data?: unknown) {
    super(message);
    this.code = code;
    this.data = data;
  }
}

export function rpcError(kind: keyof typeof ERRORS, message: string, data?: unknown): RpcError {
  return new RpcError(ERRORS[kind].code, message, data);
}
