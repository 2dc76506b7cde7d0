// Runs the plan API on behalf of a plan in another language: the builders of TypeScript plans, in its scope.
import { UserError } from "../../base/errors.js";
import { absolutePath, asDirectory, normalize } from "../../base/paths.js";
import { inventoryStep, zipStep } from "../../inventory/plan.js";
import { type CallFiles, CallPlan } from "../../plan/call-step.js";
import { type RenderOptions, renderStep } from "../../plan/render-step.js";
import type { Scope } from "../../plan/scope.js";
import { scriptRunStep, scriptStep } from "../../plan/script-step.js";
import { ShellScope } from "../../plan/shell-scope.js";
import {
  amendmentOf,
  checkExists,
  declareStatic,
  GlobPatterns,
  readVariable,
  stepInfoOf,
  variableFilesAmendment,
} from "../../plan/sources.js";
import type { StepInfo } from "../../plan/step-info.js";
import { commandStep, copyStep, mkdirStep, planStep, workdirOf } from "../../plan/steps.js";
import type { Amendment, Declaration, GlobRequest, StepFacts } from "../../protocol/declarations.js";
import type { Params, Result } from "../../protocol/methods.js";
import type { PathsCall, StepCall } from "../../protocol/plan-calls.js";

type Maybe<Value> = Value | Promise<Value>;

/** The graph as one running step reaches it, or what stands in for it without a daemon. */
export interface PlanHost {
  readonly root: string;
  declare(declarations: Declaration[]): Maybe<unknown>;
  /** Undefined if the caller is to look at the disk itself. */
  glob(request: GlobRequest): Maybe<string[] | undefined>;
  /** Gives the inputs that are not ready. */
  amend(amendment: Amendment): Maybe<string[]>;
  info(): Maybe<StepFacts | undefined>;
  /** The inputs that these declarations leave to a deferred glob, and that do not exist. */
  absentInputs(declarations: readonly (Declaration | Amendment)[]): string[];
}

type Caller = Pick<Params<"plan.step">, "here" | "env" | "at">;

/** One call of a plan. Its declarations are collected and then passed on together. */
export class PlanCall {
  readonly #host: PlanHost;
  readonly #scope: Scope;
  readonly #at: string | undefined;
  readonly #declarations: Declaration[] = [];
  readonly #missed: string[] = [];

  constructor(host: PlanHost, { here = ".", env = {}, at }: Caller) {
    this.#host = host;
    this.#at = at;
    this.#scope = new ShellScope({
      root: host.root,
      here: asDirectory(normalize(here)),
      env: Object.setPrototypeOf(env, null),
      declare: (declaration) => {
        declaration.at = at;
        this.#declarations.push(declaration);
      },
      miss: (path) => this.#missed.push(path),
    });
  }

  step(call: StepCall): Promise<Result<"plan.step">> {
    return this.#finishing(async (): Promise<Result<"plan.step">> => {
      if (call.name === "call") return this.#call(call);
      if (call.name !== "getinfo") return { step: buildStep(this.#scope, call) };
      const facts = await this.#host.info();
      if (!facts) throw new UserError("getinfo works only inside a step.");
      return { step: stepInfoOf(this.#scope, facts) };
    });
  }

  paths(call: PathsCall): Promise<Result<"plan.paths">> {
    const scope = this.#scope;
    return this.#finishing(async (): Promise<Result<"plan.paths">> => {
      switch (call.name) {
        case "static":
          declareStatic(scope, call.paths);
          return {};
        case "glob":
          return this.#glob(call);
        case "amend":
          return this.#amend(amendmentOf(scope, optionsOf(call)));
        case "loadns": {
          const paths = call.paths.map((path) => scope.expand(path));
          return { paths, ...(await this.#amend(variableFilesAmendment(scope, paths))) };
        }
        case "getenv":
          return { paths: [readVariable(scope, call.variable, call.value, call) ?? []].flat() };
        case "substitute":
          return { paths: call.paths.map((path) => scope.expand(path)) };
        case "callArguments": {
          const planned = new CallPlan(scope, call.executable, optionsOf(call, "executable") as CallFiles);
          return { arguments: planned.extraArguments, format: planned.namedFormat };
        }
      }
    });
  }

  #call(call: Extract<StepCall, { name: "call" }>): Result<"plan.step"> {
    const scope = this.#scope;
    const options = optionsOf(call, "executable", "format", "json", "hasArguments") as CallFiles;
    const planned = new CallPlan(scope, call.executable, options);
    const input = planned.inputFile(call.format, call.hasArguments);
    const written = input?.write ? scope.toRoot(input.path, workdirOf(scope, call.workdir)) : undefined;
    if (written) scope.declare({ kind: "amend", out: [written] });
    const step = planned.declare(call.format, input?.path, call.json);
    return { step, write: written && absolutePath(scope.root, written) };
  }

  async #glob(call: Extract<PathsCall, { name: "glob" }>): Promise<Result<"plan.paths">> {
    const patterns = new GlobPatterns(this.#scope, call.patterns);
    if (call.defer) {
      patterns.defer();
      return {};
    }
    const found = await this.#host.glob({ patterns: patterns.inRoot, subs: call.subs, at: this.#at });
    return { patterns: patterns.own, paths: found && [...patterns.translate(found)] };
  }

  async #amend(amendment: Amendment): Promise<Result<"plan.paths">> {
    const unavailable = await this.#host.amend({ ...amendment, at: this.#at });
    if (unavailable.length > 0) return { unavailable, absent: this.#host.absentInputs([amendment]) };
    for (const path of amendment.inp ?? []) checkExists(this.#scope, this.#scope.fromRoot(path));
    return {};
  }

  /** Also after an error, the variables and files that were looked for in vain must be able to wake the plan. */
  async #finishing<Answer extends { absent?: string[] }>(work: () => Promise<Answer>): Promise<Answer> {
    const host = this.#host;
    try {
      const answer = await work().finally(
        () => this.#declarations.length > 0 && host.declare(this.#declarations),
      );
      const absent = host.absentInputs(this.#declarations);
      this.#missed.push(...absent);
      return absent.length > 0 ? { ...answer, absent } : answer;
    } finally {
      if (this.#missed.length > 0) await host.amend({ sources: this.#missed });
    }
  }
}

/** A call less its name and its positional arguments. */
function optionsOf<Call extends { name: string }, Key extends keyof Call = never>(
  call: Call,
  ...positional: Key[]
): Omit<Call, Key | "name"> {
  const options: Partial<Call> = {};
  for (const key in call) if (key !== "name" && !positional.includes(key as never)) options[key] = call[key];
  return options as Call;
}

function buildStep(scope: Scope, call: Exclude<StepCall, { name: "call" | "getinfo" }>): StepInfo {
  switch (call.name) {
    case "step":
      return commandStep(
        scope,
        undefined,
        call.action,
        optionsOf(call, "action", "extension"),
        call.extension,
      );
    case "copy":
      return copyStep(scope, call.source, call.destination, optionsOf(call, "source", "destination"));
    case "mkdir":
      return mkdirStep(scope, call.directory, optionsOf(call, "directory"));
    case "plan":
      return planStep(scope, call.directory, optionsOf(call, "directory"), "plan.py");
    case "script":
      return scriptStep(scope, call.executable, optionsOf(call, "executable"));
    case "scriptRun":
      return scriptRunStep(scope, call.executable, call.case, optionsOf(call, "executable", "case"));
    case "renderJinja": {
      const options = optionsOf(call, "template", "variables", "destination", "json");
      return renderStep(scope, call, call.json, options as RenderOptions);
    }
    case "makeInventory":
      return inventoryStep(scope, call.paths, optionsOf(call, "paths"));
    case "zipInventory":
      return zipStep(scope, call.inventory, call.archive, optionsOf(call, "inventory", "archive"));
  }
}
