// Finds the job that a label speaks of, without reading its task's list once for each job.
import { versionOf } from "./file-version.js";
import type { PipelineFolder } from "./folder.js";
import { idOf, type Job } from "./job.js";
import type { JobList } from "./jobs.js";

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
    return this.#indexOf(task).byKey.get(idOf(key));
  }

  #indexOf(task: string): Indexed {
    const file = this.#folder.jobs(task);
    const version = versionOf(file.location);
    let indexed = this.#tasks.get(task);
    if (indexed?.version !== version) {
      const list = file.read();
      indexed = { version, list, byKey: new Map(list.jobs.map((job) => [idOf(job.key), job])) };
      this.#tasks.set(task, indexed);
    }
    return indexed;
  }
}
