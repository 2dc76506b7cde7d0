// Finds the job that a label speaks of, without reading its task's list once for each job.
import { statSync } from "node:fs";
import type { PipelineFolder } from "./folder.js";
import type { Job, JobList } from "./jobs.js";

/** Differs after every write to the file, unless two fall within one tick of the file system's clock. */
export function versionOf(path: string): string {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats ? `${stats.ino}:${stats.size}:${stats.mtimeNs}:${stats.ctimeNs}` : "";
}

interface Indexed {
  readonly version: string;
  readonly list: JobList;
  readonly byKey: ReadonlyMap<string, Job>;
}

export class JobIndex {
  readonly #folder: PipelineFolder;
  readonly #tasks = new Map<string, Indexed>();

  constructor(folder: PipelineFolder) {
    this.#folder = folder;
  }

  listOf(task: string): JobList {
    return this.#indexOf(task).list;
  }

  find(task: string, key: readonly string[]): Job | undefined {
    return this.#indexOf(task).byKey.get(key.join("\0"));
  }

  #indexOf(task: string): Indexed {
    const file = this.#folder.jobs(task);
    const version = versionOf(file.location);
    let indexed = this.#tasks.get(task);
    if (indexed?.version !== version) {
      const list = file.read();
      indexed = { version, list, byKey: new Map(list.jobs.map((job) => [job.key.join("\0"), job])) };
      this.#tasks.set(task, indexed);
    }
    return indexed;
  }
}
