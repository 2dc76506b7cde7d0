// Finds the errors in the logs of TeX, BibTeX and Biber.
import { dirname, resolve } from "node:path";
import { isInside, type Job } from "./job.js";

/** An error with its place, as `-file-line-error` has it, or one that a macro printed in TeX's own form. */
const ERROR = /^(?:([^\s\\].*?\.\w+):(\d+): |! ?)(.*)$/;
/** These follow from an earlier error. */
const CONSEQUENCE = /^\s*(Emergency stop|==> Fatal error)/;
const ADVICE =
  /^\s*(See the .* for explanation|Type\b.*(<return>|<RETURN>)|or enter new name|Enter file name|<read|\.\.\.\s*$|$)/;
/** How far below an error TeX shows the line of the source. */
const MAX_CONTEXT_LINES = 24;
const MAX_NAMED = 8;

function chaptersOf(job: Job): string[] {
  return [...job.used].filter((path) => path.endsWith(".tex"));
}

/** The first lines after an error, and TeX's two lines of the source, which are split where it stopped. */
function contextAfter(lines: readonly string[], index: number): string[] {
  const following = lines.slice(index + 1, index + MAX_CONTEXT_LINES);
  const end = following.findIndex((line) => /^l\.\d+ /.test(line));
  if (end < 0) return [];
  const before = following.slice(0, end).filter((line) => !ADVICE.test(line) && !ERROR.test(line));
  return [...before.slice(0, 2), ...following.slice(end, end + 2)]
    .map((line) => line.replace(/\^\^M$/, ""))
    .filter((line) => line.trim() !== "");
}

/** The first error of each line of the source, since the others usually follow from it. */
function reportedErrors(job: Job, log: string): string[] {
  const lines = log.split("\n");
  const found = lines.flatMap((text, index) => {
    const [, file, line, message] = ERROR.exec(text) ?? [];
    return message === undefined || CONSEQUENCE.test(message) ? [] : { file, line, message, index };
  });
  const [, lastFile, lastLine] =
    ERROR.exec(lines.find((text) => text.endsWith(": Emergency stop.")) ?? "") ?? [];
  const errors = new Map<string, string>();
  for (const { message, index, ...place } of found) {
    // The error for a missing `\input` or package has no place, and the stop that follows it has.
    const { file, line } =
      place.file || index !== found.at(-1)?.index ? place : { file: lastFile, line: lastLine };
    const path = file ? resolve(dirname(job.source), file) : job.source;
    const runaway = lines[index - 2]?.startsWith("Runaway") ? lines.slice(index - 2, index) : [];
    // LaTeX has read on to the next line by the time that it misses a package.
    const [, absentPackage] = /File `(.*)\.(?:sty|cls)' not found/.exec(message) ?? [];
    const error = absentPackage
      ? job.errorAtText(absentPackage, message, [path])
      : job.error(path, line ? Number(line) : undefined, message, [
          ...runaway,
          ...contextAfter(lines, index),
        ]);
    if (!errors.has(`${path}:${line}`)) errors.set(`${path}:${line}`, error);
  }
  if (errors.size > 0) return [...errors.values()];
  if (log.includes("no legal \\end found"))
    return [job.error(job.source, undefined, "\\end{document} is missing.")];
  return log.includes("\nNo pages of output.")
    ? [job.error(job.source, undefined, "The document has no pages.")]
    : [];
}

/** A missing chapter of `\include`, and a missing image in draft mode, are errors although TeX goes on. */
export function texErrors(job: Job, log: string, succeeded: boolean): string[] {
  const errors = succeeded ? [] : reportedErrors(job, log);
  for (const [, chapter, image] of log.matchAll(
    /^No file (.*)\.tex\.$|^LaTeX Warning: File `(.*)' not found/gm,
  )) {
    const name = chapter ?? (image as string);
    const message = `File \`${chapter ? `${name}.tex` : name}' not found.`;
    if (!errors.some((error) => error.includes(name)))
      errors.push(job.errorAtText(`{${name}}`, message, chaptersOf(job)));
  }
  return errors;
}

export function bibliographyErrors(job: Job, log: string): string[] {
  const dir = dirname(job.source);
  // A message about something that the document asked for, such as a database, usually ends in its name.
  const atDocument = (message: string): string => {
    const [, name = "\0"] = /([^\s'"]+?)(\.bib|\.bst)?['"!]*$/.exec(message) ?? [];
    return job.errorAtText(name, message, chaptersOf(job));
  };
  const ofBibtex = Array.from(
    log.matchAll(/^(.+?)\n?---line (\d+) of file (.*)$/gm),
    ([, message = "", line, name = ""]) => {
      const file = resolve(dir, name);
      const isSideFile = isInside(job.sideFolder, file) || name.endsWith(".aux");
      return isSideFile ? atDocument(message) : job.error(file, Number(line), message);
    },
  );
  // Biber parses a copy of the database, and names the original only before that.
  let database = job.source;
  const ofBiber = log.split("\n").flatMap((text) => {
    const [, found] = /INFO - Found BibTeX data source '(.*)'/.exec(text) ?? [];
    if (found) database = resolve(dir, found);
    const [, line, message] = /> ERROR - (?:BibTeX subsystem: .*?, line (\d+), )?(.*)/.exec(text) ?? [];
    if (message === undefined) return [];
    return line ? job.error(database, Number(line), message) : atDocument(message);
  });
  return [...ofBibtex, ...ofBiber];
}

/** One sentence, or undefined if there are none. */
export function undefinedReferences(log: string): string | undefined {
  const names = { reference: new Set<string>(), citation: new Set<string>() };
  for (const [, kind, name] of log.matchAll(
    /Warning: (Reference|Citation) [`'](.*)' (?:on page \S+ )?undefined/g,
  ))
    names[kind === "Reference" ? "reference" : "citation"].add(name as string);
  const parts = Object.entries(names).flatMap(([kind, { size }]) => {
    const listed = [...names[kind as keyof typeof names]].slice(0, MAX_NAMED).join(", ");
    if (size === 0) return [];
    return `${kind}${size > 1 ? "s" : ""} ${listed}${size > MAX_NAMED ? ` and ${size - MAX_NAMED} more` : ""}`;
  });
  return parts.length > 0 ? `undefined ${parts.join("; undefined ")}` : undefined;
}
