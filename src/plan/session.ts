// What this process knows of the step that it is part of, and its connection to the daemon.
import { appendFileSync, mkdirSync, writeFileSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { errorMessage, UserError } from "../base/errors.js";
import { absolutePath, asDirectory } from "../base/paths.js";
import type { Amendment } from "../protocol/declarations.js";
import { RpcError } from "../protocol/errors.js";
import type { Params, Result } from "../protocol/methods.js";
import { BlockingClient } from "../rpc/blocking-client.js";
import { callSite } from "./loader/places.js";
import { Scope } from "./scope.js";

/** An amended input is not ready. Let this end the script: the step runs again when the input is there. */
export class InputNotFoundError extends UserError {
  override name = "InputNotFoundError";
}

type PlanMethod = "plan.declare" | "plan.glob" | "plan.amend" | "plan.info" | "plan.compile";

/** Tells whether an error is a refusal that the daemon has put in the step's log itself. */
export function isLoggedAlready(error: unknown): boolean {
  return error instanceof RpcError && (error.data as { logged?: boolean } | undefined)?.logged === true;
}

/** Set while a script that has made its declarations is loaded again, for its functions alone. */
let noteInputs: ((amendment: Amendment) => void) | undefined;

/** Until the next call without `listener`, the daemon is told nothing, and `listener` gets what is amended. */
export function withholdDeclarations(listener?: (amendment: Amendment) => void): void {
  noteInputs = listener;
}

class Session {
  readonly scope: Scope;
  /** `remote` is a step on a cluster node, which cannot reach the daemon; `alone` is no step at all. */
  readonly kind: "step" | "remote" | "alone";
  readonly #attempt = process.env.STEPUP_ATTEMPT ?? "";
  readonly #socket = process.env.STEPUP_DIRECTOR_SOCKET;
  readonly #argumentFiles = new Map<string, string>();
  #client: BlockingClient | undefined;
  #unconfirmed = false;

  constructor() {
    const { env } = process;
    this.kind = env.STEPUP_SOURCES_FILE ? "remote" : this.#socket ? "step" : "alone";
    const inStep = this.kind !== "alone";
    this.scope = new Scope({
      root: (inStep && env.STEPUP_ROOT) || process.cwd(),
      here: inStep ? asDirectory(env.HERE ?? ".") : "./",
      env,
      declare: (declaration) => {
        if (!noteInputs) this.#tell({ declarations: [Object.assign(declaration, { at: this.place() })] });
        else if (declaration.kind === "amend") noteInputs(declaration);
      },
      miss: (path) => this.useSources([path]),
    });
  }

  /** The line of the user's code that is calling us, as FILE:LINE. */
  place(): string | undefined {
    return callSite(this.scope.root);
  }

  /** Waits for the answer. Without a daemon it prints the request and returns undefined. */
  ask<Name extends PlanMethod>(
    method: Name,
    params: Omit<Params<Name>, "attempt">,
  ): Result<Name> | undefined {
    if (noteInputs && method === "plan.glob") return undefined;
    this.#unconfirmed = false;
    return this.#connect(method, params)?.call(method, { attempt: this.#attempt, ...params } as Params<Name>);
  }

  /** Has the daemon list the files that match, outputs too, so that the tracer does not see this step list a folder. */
  scan(pattern: string): string[] | undefined {
    const params = { patterns: [pattern], scan: process.cwd() };
    const answer =
      noteInputs || !this.#socket || this.kind === "remote"
        ? undefined
        : this.#connect("plan.match", params)?.call("plan.match", params);
    return answer?.matches.flatMap(({ files }) => files.flat());
  }

  writeGraph(prefix: string): void {
    if (noteInputs) return;
    this.confirm();
    this.#connect("graph.export", { prefix })?.call("graph.export", { prefix });
  }

  amend(amendment: Amendment): void {
    if (noteInputs) noteInputs(amendment);
    else this.#amendNow(amendment);
  }

  #amendNow(amendment: Amendment): void {
    const unavailable = this.ask("plan.amend", { ...amendment, at: this.place() })?.unavailable ?? [];
    if (unavailable.length > 0)
      throw new InputNotFoundError(`These inputs are not ready: ${unavailable.join(", ")}`);
  }

  /** Writes the arguments of a `call`, as an output of this step. */
  writeArguments(path: string, text: string): void {
    if ((this.#argumentFiles.get(path) ?? text) !== text)
      throw new UserError(
        `${path} holds the arguments of an earlier call. Give this one its own prefix or inp.`,
      );
    this.#argumentFiles.set(path, text);
    this.amend({ out: [path] });
    const file = absolutePath(this.scope.root, path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  }

  /** Makes scripts inputs of the step, whether they exist or not. */
  useSources(paths: string[]): void {
    if (this.kind === "step") this.#amendNow({ sources: paths });
    else if (this.kind === "remote")
      appendFileSync(process.env.STEPUP_SOURCES_FILE as string, `${paths.join("\0")}\0`);
  }

  /** Throws if a declaration so far was refused. */
  confirm(): void {
    if (this.#unconfirmed) this.ask("plan.declare", { declarations: [] });
  }

  close(): void {
    this.#client?.close();
  }

  /** Sends a notification, which gets no answer, so that the plan never waits. */
  #tell(params: Omit<Params<"plan.declare">, "attempt">): void {
    const client = this.#connect("plan.declare", params);
    if (!client) return;
    client.notify("plan.declare", { attempt: this.#attempt, declarations: params.declarations });
    this.#unconfirmed = true;
  }

  #connect(method: string, params: object): BlockingClient | undefined {
    if (this.kind === "remote") {
      throw new UserError(
        "A step on a cluster node cannot reach the daemon, so it cannot amend or declare anything. " +
          "List its inputs and variables in the plan, or let it write a depfile.",
      );
    }
    if (this.#socket) this.#client ??= new BlockingClient(this.#socket);
    else writeSync(1, `${method} ${JSON.stringify(params)}\n`);
    return this.#client;
  }
}

let current: Session | undefined;

// The daemon learns of the exit from the shell, and of declarations from the socket. It must have those first.
process.on("exit", () => {
  try {
    current?.confirm();
  } catch (error) {
    if (!isLoggedAlready(error)) writeSync(2, `${errorMessage(error)}\n`);
    process.exitCode = 1;
  }
});

export function session(): Session {
  current ??= new Session();
  return current;
}

/** For a process that serves one step after another: the next call reads the environment anew. */
export function endSession(): void {
  const ending = current;
  current = undefined;
  try {
    ending?.confirm();
  } finally {
    ending?.close();
  }
}
