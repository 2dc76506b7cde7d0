// The step of a recipe: `compile-document TOOL SOURCE OUT [--program=PROGRAM] [ARG...]`.
import { UserError } from "../base/errors.js";
import { Job, kindOf } from "./job.js";
import { compileLatex } from "./latex.js";
import { convertWithPandoc } from "./pandoc.js";
import { convertSvg } from "./svg.js";
import type { ToolName } from "./tools.js";
import { compileTypst } from "./typst.js";

const COMPILERS: Record<ToolName, (job: Job) => void> = {
  latex: compileLatex,
  typst: compileTypst,
  pandoc: convertWithPandoc,
  svg: convertSvg,
};

export function compileDocument([tool = "", source, out, ...words]: readonly string[]): void {
  if (!Object.hasOwn(COMPILERS, tool) || !source || !out)
    throw new UserError(`Usage: compile-document ${Object.keys(COMPILERS).join("|")} SOURCE OUT [ARG...]`);
  const job = new Job(tool as ToolName, source, out, words);
  try {
    if (kindOf(job.use(job.source)) !== "file")
      throw new UserError(`${job.shown(job.source)}: There is no such file, and no step has built it.`);
    COMPILERS[tool as ToolName](job);
  } finally {
    // Also after a failure, or a figure that is built later would never wake the step.
    job.writeDepfile();
  }
}
