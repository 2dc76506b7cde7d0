// Tells which of the paths that the tracer reports are a step's own files, also where a link gives them another name.

import { foldersOf, parentOf, withoutSlash } from "../../base/paths.js";
import type { Graph } from "../../graph/graph.js";
import { type FileNode, joined, type StepNode } from "../../graph/nodes.js";
import { isObserved } from "../../graph/observed.js";
import type { Disk } from "../world.js";
import type { AccessLog } from "./access-log.js";

export class OwnPaths {
  readonly #graph: Graph;
  readonly #disk: Disk;
  readonly #step: StepNode;
  readonly #log: AccessLog;
  #realOutputs: Set<string> | undefined;
  #realInputs: Set<string> | undefined;
  #folders: Set<string> | undefined;

  constructor(graph: Graph, disk: Disk, step: StepNode, log: AccessLog) {
    this.#log = log;
    this.#graph = graph;
    this.#disk = disk;
    this.#step = step;
  }

  /** An output under the name that the graph has for it. That of an earlier run counts too. */
  isNamedOutput(path: string): boolean {
    const file = this.#graph.files.get(path);
    return file !== undefined && (file.producer === this.#step || file.writer === this.#step);
  }

  /** An output under any name, or a path in a folder that the step builds. */
  isOutput(path: string): boolean {
    if (this.isNamedOutput(path)) return true;
    const { declared, amended, options } = this.#step;
    this.#realOutputs ??= this.#namesOf(options.emptyFolder ? [] : joined(declared.outputs, amended.outputs));
    const outputs = this.#realOutputs;
    return outputs.has(path) || foldersOf(path).some((dir) => outputs.has(dir));
  }

  /**
   * The step has changed the path under this or its real name, or has changed a link on the way.
   * `follows` says that a link at the path itself leads on.
   */
  isAffected(path: string, follows: boolean): boolean {
    const log = this.#log;
    if (log.hasChanged(path) && log.paths.get(path)?.changedAs === undefined) return true;
    for (let dir = follows ? `${path}/` : parentOf(path); dir !== ""; dir = parentOf(dir)) {
      const link = withoutSlash(dir);
      const access = log.paths.get(link);
      if (access?.change && access.changedAs === undefined) return true;
      if (access?.kind === "link" && log.hasChanged(this.#disk.realPath(link) + path.slice(link.length)))
        return true;
    }
    return false;
  }

  /** A folder that stepup makes before each run: the workdir, one that holds an output, or one above those. */
  isMadeForIt(dir: string): boolean {
    const { workdir, declared } = this.#step;
    this.#folders ??= new Set(
      [workdir, ...declared.outputs.map(({ path }) => parentOf(path))].flatMap(foldersOf),
    );
    return this.#folders.has(dir);
  }

  /** A declared or amended input under the name that the graph has for it. */
  isNamedInput(path: string): boolean {
    const file = this.#graph.files.get(path);
    return file?.consumers.has(this.#step) === true && !isObserved(this.#step, file);
  }

  /** Another name for a declared or amended input, such as the target of its link. */
  isAliasOfInput(path: string): boolean {
    this.#realInputs ??= this.#namesOf(this.#step.namedInputs);
    return this.#realInputs.has(path);
  }

  #namesOf(files: readonly FileNode[]): Set<string> {
    return new Set(files.flatMap(({ path }) => [path, this.#disk.realPath(path)]));
  }
}
