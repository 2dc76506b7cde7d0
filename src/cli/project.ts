// The project that a command is about, and the ways to reach it.
import { existsSync } from "node:fs";
import { relative } from "node:path";
import { UserError } from "../base/errors.js";
import { asDirectory, toRootPath } from "../base/paths.js";
import type { OfflineOptions } from "../daemon/offline.js";
import { findRoot, realFolder } from "../daemon/project.js";
import { ERRORS, RpcError } from "../protocol/errors.js";
import type { Caller } from "../protocol/methods.js";
import { type Client, connectTo, tryConnect } from "../rpc/client.js";

export class Project {
  /** From `--root`, or STEPUP_ROOT. */
  explicitRoot: string | undefined;
  #root: string | undefined;

  get root(): string {
    this.#root ??= this.explicitRoot === undefined ? findRoot(".") : realFolder(this.explicitRoot);
    return this.#root;
  }

  /** The working folder, relative to the root. */
  get here(): string {
    return asDirectory(relative(this.root, process.cwd()) || ".");
  }

  /** A step that waited for its own build would wait for ever. */
  refuseInsideStep(command: string): void {
    const { STEPUP_ATTEMPT, STEPUP_ROOT } = process.env;
    if (STEPUP_ATTEMPT && STEPUP_ROOT === this.root) {
      throw new UserError(
        `"stepup ${command}" cannot run inside a step of the same project. Use plan() or amend().`,
      );
    }
  }

  async withDaemon<Answer>(use: (client: Client) => Promise<Answer>): Promise<Answer> {
    // A daemon that is starting in a new project marks its root only now.
    const client = await connectTo(() => {
      this.#root = undefined;
      return this.root;
    });
    return use(client).finally(() => client.close());
  }

  /** Asks the daemon, or the stored graph if none runs. */
  ask<Answer>(use: (caller: Caller) => Promise<Answer>): Promise<Answer> {
    return askProject(this.root, use);
  }

  /** Like `ask`, for calls that move files. */
  async command<Answer>(use: (caller: Caller) => Promise<Answer>): Promise<Answer> {
    const client = await tryConnect(this.root);
    if (client) return use(client).finally(() => client.close());
    const { withLockedProject } = await import("../daemon/offline.js");
    const { StoreBusy } = await import("../store/open.js");
    return withLockedProject(this.root, use).catch((error) => {
      // A daemon is starting.
      if (error instanceof StoreBusy) return this.withDaemon(use);
      throw error;
    });
  }

  /** For questions that the files of the history answer, whether or not a daemon runs. */
  async askHistory<Answer>(use: (caller: Caller) => Promise<Answer>): Promise<Answer> {
    return use((await import("../daemon/offline.js")).historyCaller(this.root));
  }

  /** Like `ask`, for questions about what has been built. */
  askBuilt<Answer>(use: (caller: Caller) => Promise<Answer>): Promise<Answer> {
    if (existsSync(`${this.root}/.stepup/director.log`) || existsSync(`${this.root}/.stepup/graph`))
      return this.ask(use);
    throw new UserError(`Nothing has been built in ${this.root} yet. Run "stepup build" first.`);
  }

  /** A path or glob as seen from the working folder. What reads like a label stays as it is. */
  selector(text: string): string {
    const isLabel = /^(run(sh|js|py)|copy|mkdir|[a-z]+-(jinja|inventory)) | {2}# wd=/.test(text);
    return isLabel || text === "" || this.here === "./" || this.explicitRoot !== undefined
      ? text
      : toRootPath(this.root, this.here, text);
  }

  /** Tries a selector from the working folder, and then from the root. */
  async onStep<Answer>(text: string, use: (step: string) => Promise<Answer>): Promise<Answer> {
    const local = this.selector(text);
    try {
      return await use(local);
    } catch (error) {
      if (local === text || !(error instanceof RpcError) || error.code !== ERRORS.noSuchStep.code)
        throw error;
      return use(text);
    }
  }
}

export async function askProject<Answer>(
  root: string,
  use: (caller: Caller) => Promise<Answer>,
  options?: OfflineOptions,
): Promise<Answer> {
  const client = await tryConnect(root);
  if (client) return use(client).finally(() => client.close());
  return (await import("../daemon/offline.js")).withStoredGraph(root, use, options);
}
