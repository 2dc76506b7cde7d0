// Runs pandoc, and finds out what it used from its log, its arguments and its errors.
import { rmSync, writeFileSync } from "node:fs";
import { delimiter, dirname, isAbsolute, join, relative, resolve } from "node:path";
import { isInside, type Job, kindOf, textOf } from "./job.js";

interface LogEntry {
  readonly type: string;
  /** Of `LoadedResource`: the name in the document, and the file. */
  readonly for?: string;
  readonly from?: string;
  /** Of the entries about something that could not be read. */
  readonly path?: string;
}

/** A filter that lists the images of a page. A page only links to them, so pandoc's log does not have them. */
const LIST_IMAGES = `local list = assert(io.open(os.getenv("STEPUP_IMAGE_LIST"), "w"))
function Image(image)
  if not pandoc.mediabag.lookup(image.src) then list:write(image.src, "\\n"):flush() end
end
`;

/** A run that stops writes no log. These messages name the file that stopped it. */
const NAMES_A_FILE = [
  /^File (.+) not found in resource path/m,
  /^(?:\S+: )?(.+?): \w+: does not exist/m,
  /^Could not find data file '?(?:.*templates\/)?(.+?)'?$/m,
  /^Error reading bibliography file (.+):/m,
  /^Error (?:at|in) "(.+?)"/m,
];
const URL_SCHEME = /^([a-z][a-z\d+.-]*:|\/\/)/i;

function entriesOf(log: string): LogEntry[] {
  try {
    return JSON.parse(textOf(log));
  } catch {
    return [];
  }
}

function pathOfLink(link: string): string {
  try {
    return decodeURIComponent(link.replace(/[?#].*/, ""));
  } catch {
    return link;
  }
}

/** Where pandoc is told to look for images and bibliographies. */
function resourcePath(job: Job): string[] {
  return [...new Set([dirname(job.source), job.workdir])];
}

/** Makes an input of each place where a file may be, up to the one where it is, and returns that. */
function seek(job: Job, link: string, dirs = resourcePath(job)): string | undefined {
  if (URL_SCHEME.test(link)) return undefined;
  const places = dirs.map((dir) => resolve(dir, pathOfLink(link)));
  return places.find((path) => kindOf(job.use(path)) === "file");
}

/** Leaves out addresses, and pandoc's own files. */
function useIfLocal(job: Job, name: string): void {
  if (!URL_SCHEME.test(name) && (!isAbsolute(name) || isInside(job.root, name))) job.use(name);
}

/** Templates, filters and styles are not in the log. Any argument that looks like a file's name is taken for one. */
function useArguments(job: Job): void {
  for (const arg of job.args) {
    const value = arg.replace(/^--[\w-]+=/, "").replace(/^[\w-]+[=:](?!\/\/)/, "");
    if (/^[^-].*\.\w+$/.test(value)) useIfLocal(job, value);
  }
}

/** Makes inputs of what was loaded or linked, and returns the names that lead to no file. */
function useResources(job: Job, entries: readonly LogEntry[], images: readonly string[]): string[] {
  const missing: string[] = [];
  for (const { type, from, path } of entries) {
    if (type === "LoadedResource" && from) useIfLocal(job, from);
    if ((type === "CouldNotFetchResource" || type === "CouldNotLoadIncludeFile") && path) {
      seek(job, path);
      missing.push(path);
    }
  }
  const loaded = new Set(entries.map((entry) => entry.for));
  for (const link of images) {
    if (loaded.has(link) || isAbsolute(link) || URL_SCHEME.test(link)) continue;
    if (!seek(job, link, [dirname(job.out), ...resourcePath(job)])) missing.push(link);
  }
  return missing;
}

function errorOf(job: Job, stderr: string): string {
  const text = stderr.replace(/^\[WARNING\].*\n( .*\n)*/gm, "").trim();
  const [, name] = NAMES_A_FILE.map((pattern) => pattern.exec(text)).find(Boolean) ?? [];
  const file = name === undefined ? job.source : seek(job, name);
  if (!file) return job.errorAtText(name as string, `Cannot find ${name}`);
  const [, line] = /\bline (\d+), column \d+/.exec(text) ?? [];
  const [message = "", ...context] = text.split("\n");
  return line ? job.error(file, Number(line), message, context) : job.errorFromOutput(text);
}

export function convertWithPandoc(job: Job): void {
  const log = join(job.sideFolder, "log.json");
  const filter = join(job.sideFolder, "images.lua");
  const images = join(job.sideFolder, "images.txt");
  for (const path of [log, images]) rmSync(path, { force: true });
  const isPage = /\.html?$/i.test(job.out);
  if (isPage) writeFileSync(filter, LIST_IMAGES);
  const draft = job.draftPath();
  // Absolute paths could enter the output.
  const local = (path: string): string => relative(job.workdir, path) || ".";
  const { succeeded, stderr } = job.run(
    [
      `--resource-path=${resourcePath(job).map(local).join(delimiter)}`,
      ...job.args,
      ...(isPage ? [`--lua-filter=${filter}`] : []),
      ...[`--log=${log}`, `--output=${local(draft)}`, "--", local(job.source)],
    ],
    { env: { STEPUP_IMAGE_LIST: images } },
  );

  useArguments(job);
  const missing = useResources(job, entriesOf(log), textOf(images).split("\n").filter(Boolean));
  const errors = missing.map((name) => job.errorAtText(name, `Cannot find ${name}`));
  if (!succeeded) errors.push(errorOf(job, stderr));
  if (errors.length > 0) throw job.failure(errors);
  process.stderr.write(stderr);
  job.deliver(draft);
}
