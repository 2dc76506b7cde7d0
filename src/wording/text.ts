// Makes text from files, plans and steps safe for a terminal.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: finding them is the job.

const NAMED: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\t" };

/** A label or path on one line, with the characters spelled out that control a terminal or reorder text. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069\udc80-\udcff]/gu, (char) => {
    const code = char.charCodeAt(0).toString(16);
    return NAMED[char] ?? (code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`);
  });
}

const CONTROL =
  /\x1b\[[0-?]*[ -/]*[@-~]|\x1b[\]PX^_][^\x07\x1b\n]*(?:\x07|\x1b\\)?|\x1b[ -/]*[0-~]|[^\P{Cc}\n\t\r]/gu;
const COLOUR = /^\x1b\[[\d;:]*m$/;

/** The output of a step without control codes, but for colours if wanted. Of a redrawn line the last state stays. */
export function cleanOutput(text: string, keepColour: boolean): string {
  const cleaned = text.replace(CONTROL, (code) => (keepColour && COLOUR.test(code) ? code : ""));
  if (!cleaned.includes("\r")) return cleaned;
  const lastState = (line: string): string => line.split("\r").findLast((state) => state !== "") ?? "";
  return cleaned.split("\n").map(lastState).join("\n");
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function formatSize(bytes: number): string {
  const units = ["B", "KB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const amount = bytes / 1024 ** power;
  return `${power > 0 && amount < 10 ? amount.toFixed(1) : Math.round(amount)} ${units[power]}`;
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.round(milliseconds)} ms`;
  if (milliseconds < 59_950) return `${(milliseconds / 1000).toFixed(1)} s`;
  const seconds = Math.round(milliseconds / 1000);
  const two = (part: number): string => String(Math.floor(part) % 60).padStart(2, "0");
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${two(seconds)} s`;
  return `${Math.floor(seconds / 3600)} h ${two(seconds / 60)} min`;
}

export function wantsColour(stream: { isTTY?: boolean }): boolean {
  return Boolean(stream.isTTY) && !process.env.NO_COLOR && process.env.TERM !== "dumb";
}
