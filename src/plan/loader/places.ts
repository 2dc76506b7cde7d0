// Places in the user's source. Compiled modules have other line numbers, which their source maps undo.
import { SourceMap } from "node:module";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { packageDir } from "../../install.js";

const OURS = `${packageDir}dist/`;

/** Parsed at first use, which most scripts never get to. */
const sourceMaps = new Map<string, string | SourceMap>();
const knownSites = new Map<string, string>();

export function registerSourceMap(file: string, json: string): void {
  sourceMaps.set(file, json);
}

/** Neither one of Node's modules nor one of ours. */
export function isUsersFile(file: string): boolean {
  return file.startsWith("/") && !file.startsWith(OURS);
}

function fileOf(frame: NodeJS.CallSite): string | undefined {
  const name = frame.getFileName() ?? "";
  const file = name.startsWith("file:") ? fileURLToPath(name) : name;
  return isUsersFile(file) ? file : undefined;
}

function positionOf(file: string, frame: NodeJS.CallSite): { line: number; column: number } {
  const line = frame.getLineNumber() ?? 1;
  const column = frame.getColumnNumber() ?? 1;
  let map = sourceMaps.get(file);
  if (typeof map === "string") {
    map = new SourceMap(JSON.parse(map));
    sourceMaps.set(file, map);
  }
  const entry = map?.findEntry(line - 1, column - 1);
  if (!entry || !("originalLine" in entry)) return { line, column };
  return { line: entry.originalLine + 1, column: entry.originalColumn + 1 };
}

function keepFrames(_: Error, frames: NodeJS.CallSite[]): NodeJS.CallSite[] {
  return frames;
}

/** The nearest line of the user's code on the stack, as FILE:LINE relative to `root`. */
export function callSite(root: string): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  Error.prepareStackTrace = keepFrames;
  Error.stackTraceLimit = 12;
  Error.captureStackTrace(holder, callSite);
  const frames = holder.stack ?? [];
  Error.prepareStackTrace = prepareStackTrace;
  Error.stackTraceLimit = stackTraceLimit;

  for (const frame of frames) {
    const key = `${frame.getFileName()}:${frame.getPosition()}`;
    let site = knownSites.get(key);
    if (site === undefined) {
      const file = fileOf(frame);
      site =
        file && !file.includes("/node_modules/")
          ? `${relative(root, file)}:${positionOf(file, frame).line}`
          : "";
      knownSites.set(key, site);
    }
    if (site) return site;
  }
  return undefined;
}

/** Makes every stack trace in this process show the user's frames alone, at their lines in the source. */
export function showSourceInStackTraces(): void {
  Error.stackTraceLimit = 30;
  Error.prepareStackTrace = (error, frames) => {
    const lines = frames.flatMap((frame) => {
      const file = fileOf(frame);
      if (!file) return [];
      const { line, column } = positionOf(file, frame);
      const name = frame.getFunctionName();
      return name ? `\n    at ${name} (${file}:${line}:${column})` : `\n    at ${file}:${line}:${column}`;
    });
    return `${Error.prototype.toString.call(error)}${lines.join("")}`;
  };
}
