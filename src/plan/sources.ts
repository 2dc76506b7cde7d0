// Static files, globs and amendments, between the plan's spelling and the graph's. Like steps.ts, for any language.
import { existsSync, statSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { absolutePath, isDirectoryPath, withoutSlash } from "../base/paths.js";
import { unobserved } from "../base/tracer-marks.js";
import { escapeGlob, hasWildcards } from "../nglob/syntax.js";
import type { Amendment, StepFacts } from "../protocol/declarations.js";
import { checkOptions, toList, toVariableNames } from "./arguments.js";
import { FILES, type Files } from "./options.js";
import type { Scope } from "./scope.js";
import { StepInfo } from "./step-info.js";

/** Throws unless the path exists, and has a trailing slash exactly if it is a folder. */
export function checkExists(scope: Scope, path: string): void {
  const inRoot = scope.toRoot(path);
  let isDirectory: boolean;
  try {
    isDirectory = statSync(unobserved(absolutePath(scope.root, withoutSlash(inRoot)))).isDirectory();
  } catch {
    scope.miss(inRoot);
    throw new UserError(
      `Path does not exist: ${path}${path.includes("*") ? " (for wildcards, use glob)" : ""}`,
    );
  }
  if (isDirectory === isDirectoryPath(path)) return;
  scope.miss(inRoot);
  throw new UserError(
    `${isDirectory ? "Directory without trailing separator" : "Path is not a directory"}: ${path}`,
  );
}

export function declareStatic(scope: Scope, given: unknown): void {
  const paths = toList(given, "the static paths").map((path) => scope.expand(path));
  for (const path of paths) checkExists(scope, path);
  if (paths.length > 0) scope.declare({ kind: "static", paths: paths.map((path) => scope.toRoot(path)) });
}

/** The patterns of one glob, as the plan and as the graph spell them. */
export class GlobPatterns {
  readonly own: string[];
  readonly inRoot: string[] = [];
  readonly #scope: Scope;
  /** The folder before the first wildcard, in both spellings. */
  readonly #bases: { own: string; inRoot: string }[] = [];

  constructor(scope: Scope, given: unknown) {
    this.#scope = scope;
    this.own = toList(given, "the patterns of glob").map((pattern) => scope.expand(pattern));
    if (this.own.length === 0) throw new UserError("glob needs at least one pattern.");
    for (const pattern of this.own) {
      const segments = pattern.split("/");
      const firstWild = segments.findIndex(hasWildcards);
      const own = segments
        .slice(0, firstWild)
        .map((name) => `${name}/`)
        .join("");
      const inRoot = scope.toRoot(own || "./").replace(/^\.\/$/, "");
      this.inRoot.push(escapeGlob(inRoot) + pattern.slice(own.length));
      this.#bases.push({ own, inRoot });
    }
  }

  defer(): void {
    for (const pattern of this.inRoot) this.#scope.declare({ kind: "defer", pattern });
  }

  /** Spells the daemon's answer so that the plan's own patterns match it. */
  translate(paths: readonly string[]): readonly string[] {
    for (const path of paths) this.#scope.keepLiteral(path);
    if (this.#bases.every(({ own, inRoot }) => own === inRoot)) return paths;
    return this.#bases.flatMap(({ own, inRoot }) =>
      paths.filter((path) => path.startsWith(inRoot)).map((path) => own + path.slice(inRoot.length)),
    );
  }
}

export function amendmentOf(scope: Scope, files: Files): Amendment {
  checkOptions("amend", files, FILES);
  const paths = (name: "inp" | "out" | "vol"): string[] | undefined =>
    files[name] === undefined
      ? undefined
      : toList(files[name], name).map((path) => scope.toRoot(scope.expand(path)));
  return { inp: paths("inp"), env: toVariableNames(files.env), out: paths("out"), vol: paths("vol") };
}

/** For expanded paths. Without a step that builds it, an absent file is an error, and not a reason to wait. */
export function variableFilesAmendment(scope: Scope, paths: readonly string[]): Amendment {
  const inp = paths.map((path) => scope.toRoot(path));
  const absent = inp.filter((path) => !existsSync(unobserved(absolutePath(scope.root, path))));
  return absent.length > 0 ? { sources: absent } : { inp };
}

export function stepInfoOf(scope: Scope, facts: StepFacts): StepInfo {
  const local = (paths: string[]): string[] => paths.map((path) => scope.fromRoot(path, facts.workdir));
  return new StepInfo({ ...facts, inp: local(facts.inp), out: local(facts.out), vol: local(facts.vol) });
}

interface VariableUse {
  readonly path?: boolean;
  readonly back?: boolean;
  readonly multi?: boolean;
}

export function readVariable(
  scope: Scope,
  name: string,
  fallback: string | undefined,
  { path, back, multi }: VariableUse,
): string | string[] | undefined {
  const value = scope.variable(name) ?? fallback;
  const toPath = (text: string): string => (back ? scope.fromRoot(scope.expand(text)) : scope.expand(text));
  if (multi) {
    return (value ?? "")
      .split(":")
      .map((item) => item.trim())
      .filter((item) => item !== "")
      .map(toPath);
  }
  if (!path && !back) return value;
  if (value === undefined) throw new UserError(`The variable ${name} is not set. Set it, or give a default.`);
  return toPath(value);
}
