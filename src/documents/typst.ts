// Runs Typst, in the way that its version allows.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { parseDepfile } from "../formats/depfile.js";
import { amend } from "../plan/api.js";
import { isInside, type Job, kindOf, textOf } from "./job.js";
import { PAGE_NUMBER } from "./tools.js";

/** A path that stands in quotes right after a keyword or function that reads a file. */
const LITERAL_PATH =
  /\b(?:import|include|(?:image|read|csv|json|yaml|toml|xml|cbor|plugin|bibliography)\s*\(\s*\(?)\s*"([^"@\n][^"\n]*)"/g;
const DIAGNOSTIC = /^(?:(.+):(\d+):\d+: )?error: (.*)$/gm;

/** The second number of a version 0.x. Any other counts as new. */
function minorVersion(job: Job): number {
  return Number(/\b0\.(\d+)\.\d/.exec(job.run(["--version"]).stdout)?.[1] ?? Infinity);
}

function flagsForList(version: number, list: string): string[] {
  if (version >= 14) return [`--deps=${list}`, "--deps-format=make"];
  return version >= 12 ? [`--make-deps=${list}`] : [];
}

/** Stands in for Typst's list, which old versions lack and a failed run may not write. */
function useLiteralPaths(job: Job, root: string): void {
  const documents = new Set([job.source]);
  for (const document of documents) {
    const code = textOf(document).replace(/^\s*\/\/.*/gm, "");
    for (const [, name = ""] of code.matchAll(LITERAL_PATH)) {
      const file = job.use(`./${name}`, name.startsWith("/") ? root : dirname(document));
      if (file.endsWith(".typ") && kindOf(file) === "file") documents.add(file);
    }
  }
}

/** Typst takes `datetime.today()` from the fixed time too, so that must be a moment of today. */
function noonToday(): string {
  return String(new Date().setHours(12, 0, 0, 0) / 1000);
}

/**
 * Before 0.12, Typst ignores SOURCE_DATE_EPOCH and stamps the time of day, which also enters the ID of the instance.
 * Each replacement has the length of what it replaces, so the PDF's offsets stay valid.
 */
function fixTimeOfDay(pdf: string): void {
  const text = readFileSync(pdf, "latin1")
    .replace(/(\/(?:Creation|Mod)Date \(D:\d{8})\d{6}/g, "$1120000")
    .replace(/(<xmp:(?:Create|Modify)Date>[\d-]{10}T)[\d:]{8}/g, "$112:00:00");
  const [, id] = /<xmpMM:InstanceID>([\w+/]{22})==</.exec(text) ?? [];
  const parts = id ? text.split(id) : [text];
  const newId = createHash("sha256").update(parts.join("")).digest("base64").slice(0, id?.length);
  writeFileSync(pdf, parts.join(newId), "latin1");
}

function rootOf(job: Job): string {
  const index = job.args.indexOf("--root");
  const given =
    index < 0
      ? job.args.find((arg) => arg.startsWith("--root="))?.slice("--root=".length)
      : job.args[index + 1];
  // Typst's own default, the folder of the source, would put `../figures/` out of reach.
  const usual = isInside(job.root, job.source) ? job.root : dirname(job.source);
  return resolve(job.workdir, given || process.env.TYPST_ROOT || usual);
}

function deliverPages(job: Job, drafts: string): void {
  const names = readdirSync(drafts);
  amend({ out: names.map((name) => join(dirname(job.out), name)) });
  for (const name of names) job.deliver(join(drafts, name), join(dirname(job.out), name));
}

export function compileTypst(job: Job): void {
  const version = minorVersion(job);
  if (version < 11 && job.args.some((arg) => arg.startsWith("--input")))
    throw new UserError(`The option inputs needs Typst 0.11 or newer, and this is 0.${version}.`);
  const list = join(job.sideFolder, "typst.d");
  rmSync(list, { force: true });
  const root = rootOf(job);
  const draft = job.draftPath();
  const { succeeded, stderr } = job.run(
    ["compile", "--diagnostic-format=short", ...flagsForList(version, list), ...job.args, job.source, draft],
    { env: { TYPST_ROOT: root, SOURCE_DATE_EPOCH: process.env.SOURCE_DATE_EPOCH ?? noonToday() } },
  );

  // Packages, which Typst keeps outside the root, are named by their version and never change.
  for (const name of parseDepfile(textOf(list), job.shown(list)))
    if (isInside(root, resolve(job.workdir, name))) job.use(name);
  if (!succeeded || kindOf(list) !== "file") useLiteralPaths(job, root);
  if (!succeeded) {
    for (const [, path = ""] of stderr.matchAll(/file not found \(searched at (.*)\)$/gm)) job.use(path);
    const errors = Array.from(stderr.matchAll(DIAGNOSTIC), ([, name, line, text = ""]) => {
      const message = text.replaceAll(`${job.root}/`, "");
      if (!name) return job.error(job.source, undefined, message);
      return job.error(name.startsWith("@") ? name : job.use(name), Number(line), message);
    });
    throw job.failure(errors.length > 0 ? errors : [job.errorFromOutput(stderr)]);
  }
  process.stderr.write(stderr);
  if (version < 12 && /\.pdf$/i.test(draft)) fixTimeOfDay(draft);
  if (PAGE_NUMBER.test(basename(job.out))) deliverPages(job, dirname(draft));
  else job.deliver(draft);
}
