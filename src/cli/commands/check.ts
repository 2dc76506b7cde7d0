// `stepup check`: prints the lines that would declare what steps touched, for machines that cannot observe.

import { posix } from "node:path";
import type { Command } from "commander";
import { fromRootPath } from "../../base/paths.js";
import type { Undeclared } from "../../protocol/facts.js";
import { describeListings } from "../../wording/phrases.js";
import { oneLine, plural } from "../../wording/text.js";
import type { Project } from "../project.js";

export function addCheckCommand(program: Command, project: Project): void {
  program
    .command("check")
    .description("list what steps read and wrote without declaring it; exit with 1 if there is any")
    .action(async () => {
      const { steps, unobserved } = await project.askBuilt((caller) => caller.call("steps.undeclared", {}));
      for (const step of steps) console.log(`${linesFor(project.root, step).map(oneLine).join("\n")}\n`);
      console.log(
        steps.length > 0
          ? `${plural(steps.length, "step")} touched files without declaring them.`
          : "The observed steps declare all files that they touched.",
      );
      if (unobserved > 0)
        console.log(`Not checked: ${plural(unobserved, "step")} that did not run under the tracer.`);
      process.exitCode = steps.length > 0 ? 1 : 0;
    });
}

function linesFor(root: string, step: Undeclared): string[] {
  const { label, at, workdir, listed, gap } = step;
  // The root plan has no declaration to add options to, and amends itself.
  const isRootPlan = at === undefined && /^run(js|py) \.\/plan\.\w+$/.test(label);
  const planFile = isRootPlan ? label.slice("runjs ./".length) : at?.replace(/:\d+$/, "");
  const isPython = planFile?.endsWith(".py");
  const list = (paths: readonly string[], dir: string): string =>
    paths.map((path) => JSON.stringify(fromRootPath(root, dir, path))).join(", ");
  const sources = list(step.static, `${posix.dirname(planFile ?? ".")}/`);
  const options = (["inp", "out", "vol"] as const)
    .filter((name) => step[name].length > 0)
    .map((name) => `${name}${isPython ? "=" : ": "}[${list(step[name], workdir)}]`);
  const amendment = isPython ? `amend(${options.join(", ")})` : `amend({ ${options.join(", ")} });`;
  const comment = isPython ? "#" : "//";
  const lines = [
    ...(sources ? [isPython ? `static(${sources})` : `staticFiles(${sources});`] : []),
    ...(isRootPlan && options.length > 0 ? [amendment] : options.map((option) => `${option},`)),
    ...(listed ? [`${comment} ${describeListings(listed)}`] : []),
    ...(gap ? [`${comment} There may be more, because ${gap}.`] : []),
  ];
  return [at ? `${at}: ${label}` : label, ...lines.map((line) => `  ${line}`)];
}
