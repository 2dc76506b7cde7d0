// What plans call. Each recipe declares one step with `step`, as a recipe of your own would.
//
// A recipe names no inputs. The step, in compile.ts, writes a depfile of all that the tool read or looked for. Its
// entries need no declaration, and if one of them is not built yet, the daemon builds it and runs the step again.
import { posix, relative, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { quote } from "../base/shell.js";
import { step, subsEnvVars } from "../plan/api.js";
import {
  aRecord,
  aString,
  type Check,
  checkOptions,
  expect,
  oneOf,
  toVariableNames,
} from "../plan/arguments.js";
import { STEP_OPTIONS, type StepOptions } from "../plan/options.js";
import type { StepInfo } from "../plan/step-info.js";
import { DEPFILE, sideFolderOf, whereWeAre } from "./side-folder.js";
import { PAGE_NUMBER, TOOLS, type ToolName } from "./tools.js";

export interface DocumentOptions extends Omit<StepOptions, "out" | "depfile" | "preload"> {
  /** The file to make, or a folder for it that ends in `/`. By default it lies beside the source. */
  out?: string;
  /** The program to run. By default the one that a variable names, or else the usual one on the PATH. */
  program?: string;
  /** Further arguments for the program. */
  args?: readonly string[];
}

export interface LatexOptions extends DocumentOptions {
  /** By default `pdflatex`. */
  engine?: "pdflatex" | "xelatex" | "lualatex";
}

export interface TypstOptions extends DocumentOptions {
  /** What the document finds in `sys.inputs`. */
  inputs?: Readonly<Record<string, string | number | boolean>>;
}

const { depfile: _, preload: __, ...USUAL_OPTIONS } = STEP_OPTIONS;
const DOCUMENT_OPTIONS = {
  ...USUAL_OPTIONS,
  out: aString,
  program: aString,
  args: expect(
    "a list of strings",
    (value) => Array.isArray(value) && value.every((item) => typeof item === "string"),
  ),
};
const anInput = expect("a string, a number or a boolean", (value) =>
  ["string", "number", "boolean"].includes(typeof value),
);

function check(recipe: string, source: string, options: unknown, own: Record<string, Check> = {}): void {
  aString(source, `The source of ${recipe}`);
  checkOptions(recipe, options, { ...DOCUMENT_OPTIONS, ...own });
}

function declare(
  name: ToolName,
  given: string,
  options: DocumentOptions,
  ownArgs: readonly string[] = [],
): StepInfo {
  const { out: wanted, program, args = [], ...usual } = options;
  const tool = TOOLS[name];
  const source = subsEnvVars(given);
  const { dir, name: stem } = posix.parse(source);
  const place = wanted === undefined ? `${dir || "."}/` : subsEnvVars(wanted);
  const out = place.endsWith("/") ? posix.join(place, stem + tool.extension) : place;
  if (source.endsWith("/")) throw new UserError(`The source must be a file, and ${source} is a folder.`);
  if (out === source)
    throw new UserError(`The output would overwrite the source ${source}. Give another out.`);
  if (tool.extension === ".pdf" && name !== "typst" && !/\.pdf$/i.test(out))
    throw new UserError(`The output ${out} must end in .pdf, or in / for a folder.`);

  const { root, here } = whereWeAre();
  const workdir = resolve(here, subsEnvVars(usual.workdir ?? "."));
  const words = [name, source, out, ...(program ? [`--program=${program}`] : []), ...ownArgs, ...args];
  return step(`compile-document ${words.map(quote).join(" ").split("$").join("$$")}`, {
    ...usual,
    // With a file for each page, only the step can tell their names.
    out: name === "typst" && PAGE_NUMBER.test(out) ? [] : out,
    env: [...toVariableNames(usual.env), tool.variable, "SOURCE_DATE_EPOCH", ...tool.searchPaths],
    depfile: relative(workdir, `${sideFolderOf(root, resolve(workdir, out))}/${DEPFILE}`),
  });
}

/**
 * Declares a PDF made from a LaTeX document, by latexmk. Chapters, figures and bibliographies need no declaration.
 *
 * @example latex("paper.tex", { out: "public/" });
 */
export function latex(source: string, options: LatexOptions = {}): StepInfo {
  check("latex", source, options, { engine: oneOf("pdflatex", "xelatex", "lualatex") });
  const { engine = "pdflatex", ...rest } = options;
  return declare("latex", source, rest, engine === "pdflatex" ? [] : [`-${engine}`]);
}

/**
 * Declares a PDF made from a Typst document. An `out` such as `page-{p}.png` gives an image of each page.
 *
 * @example typst("letter.typ", { out: "ada.pdf", inputs: { to: "Ada" } });
 */
export function typst(source: string, options: TypstOptions = {}): StepInfo {
  check("typst", source, options, { inputs: aRecord });
  const { inputs = {}, ...rest } = options;
  const args = Object.entries(inputs).map(([key, value]) => {
    anInput(value, `inputs.${key}`);
    if (key.includes("=")) throw new UserError(`The name of an input cannot hold "=": ${key}`);
    return `--input=${key}=${value}`;
  });
  return declare("typst", source, rest, args);
}

/**
 * Declares a conversion by pandoc, into the format that the extension of `out` stands for. The default is HTML.
 *
 * @example pandoc("notes.md", { out: "notes.docx", args: ["--citeproc"] });
 */
export function pandoc(source: string, options: DocumentOptions = {}): StepInfo {
  check("pandoc", source, options);
  return declare("pandoc", source, options);
}

/**
 * Declares a PDF made from an SVG drawing, by rsvg-convert.
 *
 * @example svgToPdf("figures/setup.svg", { optional: true });
 */
export function svgToPdf(source: string, options: DocumentOptions = {}): StepInfo {
  check("svgToPdf", source, options);
  return declare("svg", source, options);
}
