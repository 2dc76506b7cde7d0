// Defines tasks through the public functions, and lists their jobs without an engine.
import micromatch from "micromatch";
import { listJobs, outputsOf } from "../../src/pipeline/jobs/list-jobs.js";
import { warningsAbout } from "../../src/pipeline/jobs/warnings.js";
import { definitionOf, taskNamed } from "../../src/pipeline/tasks/registry.js";

let serial = 0;

/** A function with a name that no task has yet. */
export function fresh(work = () => {}) {
  return Object.defineProperty(work, "name", { value: `task${++serial}` });
}

/** `disk` is what globs see, and `made` what a job with output globs writes. */
function resolver(disk = [], made = () => []) {
  return {
    glob: (pattern) => micromatch(disk, pattern).sort(),
    outputsOf: (name) => outputsOf(listOf(taskNamed(name).work, disk, made), made),
  };
}

export function listOf(task, disk = [], made = undefined) {
  return listJobs(definitionOf(task).facts.recipe, resolver(disk, made));
}

export function warningsOf(task, disk = []) {
  return warningsAbout(definitionOf(task).facts.recipe, listOf(task, disk), resolver(disk));
}

export function callsOf(task, disk = [], made = undefined) {
  return listOf(task, disk, made).jobs.map((job) => job.args);
}
