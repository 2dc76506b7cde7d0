// Words an error that ends a script: the place in the user's code first, and nothing of ours.
import { UserError } from "../../base/errors.js";
import { RpcError } from "../../protocol/errors.js";
import { isLoggedAlready, session } from "../session.js";
import { explainImportError } from "./import-errors.js";
import { isInPackage, readSource, SourceError, shown } from "./sources.js";

const FRAME = /^ {4}at (?:.*? \()?(\/.*):(\d+):\d+\)?$/gm;
const UNIMPORTED =
  /^ReferenceError: (staticFiles|glob|step|run(sh|js|py)|copy|mkdir|plan|script|call|amend|pool|getenv|loadns|renderJinja) is not defined$/;

/** Ends in a newline, unless there is nothing to say. */
export function describeFailure(error: unknown): string {
  if (isLoggedAlready(error)) return "";
  if (!(error instanceof Error))
    return `The script threw ${process.getBuiltinModule("node:util").inspect(error)}\n`;
  const hasPlace =
    error instanceof SourceError || (error instanceof RpcError && (error.data as { at?: string })?.at);
  const placed = hasPlace ? error : explainImportError(error);
  if (placed) return `${placed.message}\n`;

  const frames = [...String(error.stack).matchAll(FRAME)];
  const [, file, line] = frames.find((frame) => !isInPackage(frame[1] as string)) ?? [];
  const headline = error instanceof UserError ? error.message : `${error.name}: ${error.message}`;
  const lines = [file ? `${shown(file)}:${line}: ${headline}` : headline];
  if (file) lines.push(...excerpt(file, Number(line)));
  if (/^ReferenceError: (inp|out|vol) is not defined$/.test(headline)) {
    lines.push("In backticks JavaScript fills in ${...} itself. Use ordinary quotes, or write \\${...}.");
  }
  if (UNIMPORTED.test(headline)) lines.push('Import it from "stepup".');
  if (frames.length > 1) lines.push(...frames.map(([text]) => text.replace(`${session().scope.root}/`, "")));
  if (error.cause !== undefined) lines.push(`Caused by: ${describeFailure(error.cause).trimEnd()}`);
  return `${lines.join("\n")}\n`;
}

function excerpt(file: string, line: number): string[] {
  try {
    const text = readSource(file).split("\n")[line - 1]?.trim();
    return text && text.length < 200 ? [`    ${text}`] : [];
  } catch {
    return [];
  }
}

export function exitWithFailure(error: unknown): never {
  process.stderr.write(describeFailure(error));
  process.exit(1);
}
