// What the tests of the recipes share.
import { execFileSync } from "node:child_process";
import { Project, planOf } from "../rig/project.js";

export const SVG =
  '<svg xmlns="http://www.w3.org/2000/svg" width="40" height="20"><rect width="9" height="9"/></svg>';

/**
 * A project whose plan has the recipes at hand. The tracer would hide an input that a recipe misses, so it is off
 * unless STEPUP_OBSERVE says otherwise.
 */
export function documentProject(plan, files, name = undefined) {
  const imports = 'import { latex, pandoc, svgToPdf, typst } from "stepup/documents";\n';
  const project = new Project({ "plan.ts": imports + planOf(plan), ...files }, name);
  project.env.STEPUP_OBSERVE ??= "0";
  return project;
}

export function textOfPdf(project, name) {
  return execFileSync("pdftotext", [project.path(name), "-"], { encoding: "utf8" }).replace(/\s+/g, " ");
}

/** What the step that builds `out` last printed to standard error. */
export async function stderrOf(daemon, out) {
  return (await daemon.client.call("steps.log", { step: out })).stderr;
}

/** Saves a file, waits for the build, and gives the first line that the step of `out` printed, if that failed. */
export async function errorAfter(daemon, project, name, text, out) {
  if (text === undefined) project.remove(name);
  else project.save(name, text);
  const { exitCode } = await daemon.settle();
  return exitCode === 0 ? undefined : (await stderrOf(daemon, out)).split("\n")[0];
}
