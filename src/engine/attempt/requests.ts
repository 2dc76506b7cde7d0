// What running steps ask of the engine: declarations, globs and amendments.
import { UserError } from "../../base/errors.js";
import { declareDeferred, declareStatic, declareStep } from "../../graph/declare.js";
import type { Graph } from "../../graph/graph.js";
import type { FileNode } from "../../graph/nodes.js";
import { Refusal } from "../../graph/resolve-conflicts.js";
import { NGlobMulti } from "../../nglob/index.js";
import type { Amendment, Declaration, GlobRequest, StepFacts } from "../../protocol/declarations.js";
import { type RpcError, rpcError } from "../../protocol/errors.js";
import { MAX_PLAN_DEPTH } from "../../protocol/limits.js";
import { scanGlob } from "../changes/globs.js";
import type { Disk } from "../world.js";
import type { Attempt } from "./attempt.js";

export interface RequestHost {
  readonly graph: Graph;
  readonly disk: Disk;
  attemptOf(token: string): Attempt | undefined;
  requestTurn(): void;
  /** Starts no more steps in this build. */
  halt(): void;
}

export class Requests {
  readonly #host: RequestHost;
  /** Requests of steps that are orphans while their plan runs again. An orphan must not claim anything. */
  readonly #suspended = new Map<Attempt, (() => void)[]>();

  constructor(host: RequestHost) {
    this.#host = host;
  }

  isSuspended(attempt: Attempt): boolean {
    return this.#suspended.has(attempt);
  }

  /** Answers the requests of steps that have been recycled or stopped. */
  resume(): void {
    for (const [attempt, requests] of this.#suspended) {
      if (attempt.isLive && !attempt.step.active) continue;
      this.#suspended.delete(attempt);
      for (const request of requests) request();
    }
  }

  /** With `unheard`, the step does not wait for the answer, so a refusal fails it. */
  declare(
    token: string,
    declarations: readonly Declaration[],
    isNotification: boolean,
  ): undefined | Promise<undefined> {
    return this.#serve(token, (attempt): undefined => {
      for (const declared of declarations) {
        this.#refusing(attempt, declared.at, isNotification, () => this.#declareOne(attempt, declared));
      }
    });
  }

  glob(token: string, { patterns, subs, built = false, at }: GlobRequest): string[] | Promise<string[]> {
    const { graph, disk } = this.#host;
    return this.#serve(token, (attempt) =>
      this.#refusing(attempt, at, false, () => {
        const matches = NGlobMulti.fromPatterns(patterns, subs);
        const glob = { owner: attempt.step, matches, files: new Set<FileNode>(), built };
        const paths = [...scanGlob(graph, disk, glob)];
        const files = paths.map((path) => graph.file(path));
        for (const file of files) if (!file.stat) graph.journal.toStat.add(file);
        graph.addGlob(glob, files);
        return paths;
      }),
    );
  }

  async amend(token: string, amendment: Amendment): Promise<string[]> {
    await this.#serve(token, (attempt) => attempt.statAmended(amendment));
    return this.#serve(token, (attempt) =>
      this.#refusing(attempt, amendment.at, false, () => attempt.amend(amendment)),
    );
  }

  info(token: string): StepFacts | Promise<StepFacts> {
    return this.#serve(token, ({ step: { action, workdir, declared } }) => {
      const outputs = (volatile: boolean): string[] =>
        declared.outputs.filter((file) => file.volatile === volatile).map((file) => file.path);
      const inp = declared.inputs.map((file) => file.path);
      return { action, workdir, inp, env: [...declared.env], out: outputs(false), vol: outputs(true) };
    });
  }

  #declareOne(attempt: Attempt, declared: Declaration): void {
    const { step } = attempt;
    const { graph } = this.#host;
    switch (declared.kind) {
      case "step":
        if (step.creator && [...step.lineage()].length > MAX_PLAN_DEPTH) {
          this.#host.halt();
          throw new Refusal(
            `Plans are nested ${MAX_PLAN_DEPTH} deep, which is the limit. Does one declare plans for ever?`,
          );
        }
        declareStep(graph, step, declared);
        break;
      case "static":
        declareStatic(graph, step, declared.paths, declared.at);
        break;
      case "defer":
        declareDeferred(graph, step, declared.pattern, declared.at);
        break;
      case "pool":
        graph.definePool(step, declared.name, declared.size);
        break;
      case "amend":
        attempt.amend(declared);
        break;
    }
  }

  /** Does the work at once if it can, so that requests keep their order. */
  #serve<Result>(token: string, work: (attempt: Attempt) => Result): Result | Promise<Result> {
    const attempt = this.#host.attemptOf(token);
    if (!attempt?.isLive)
      throw rpcError("attemptEnded", "The step that this process belongs to is no longer running.");
    if (attempt.refusal !== undefined) throw refused(attempt.refusal, undefined, true);
    this.#host.requestTurn();
    if (attempt.step.active && !this.#suspended.has(attempt)) return work(attempt);
    return new Promise((resolve, reject) => {
      const requests = this.#suspended.get(attempt) ?? [];
      this.#suspended.set(attempt, requests);
      requests.push(() => {
        try {
          resolve(this.#serve(token, work));
        } catch (error) {
          reject(error);
        }
      });
    });
  }

  #refusing<Result>(
    attempt: Attempt,
    at: string | undefined,
    isNotification: boolean,
    work: () => Result,
  ): Result {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      const message = at ? `${at}: ${error.message}` : error.message;
      if (error instanceof Refusal) attempt.refusalApplies = error.stillApplies;
      if (isNotification) attempt.refusal = message;
      throw refused(message, at, isNotification);
    }
  }
}

/** `logged` tells the client that the log of the step shows the message in any case. */
function refused(message: string, at: string | undefined, logged: boolean): RpcError {
  return rpcError("refused", message, { at, logged });
}
