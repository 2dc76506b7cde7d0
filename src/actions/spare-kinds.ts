// Which actions can run in a process that was started before them, and how such a process starts.
import { splitWords } from "../base/shell.js";
import type { Job } from "../engine/world.js";
import { AHEAD_ARGUMENT } from "../exec/await-order.js";
import type { SpareKind } from "../exec/spares.js";
import {
  cliCommand,
  extensionWords,
  firstWordOf,
  placeVariables,
  pythonCommand,
  runjsCommand,
  SUBCOMMANDS,
} from "./commands.js";
import { parsePipelineAction } from "./pipeline-action.js";

export interface SpareUse {
  readonly kind: SpareKind;
  /** The arguments that a fresh process would have. */
  readonly work: readonly string[];
  /** If no such process is waiting, one is started for the step, in place of a fresh process. */
  readonly isRequired?: boolean;
}

/** With these, Node reads or writes files relative to the folder that it starts in, or runs the user's code. */
const FOLDER_BOUND_OPTIONS =
  /(^|\s)"?(-r\b|--(require|import|(experimental-)?loader|env-file|inspect|\w+-prof))/;

/** Undefined for an action that always gets a fresh process. */
export function spareUseOf(
  root: string,
  { action, workdir, preload = [], extension }: Pick<Job, "action" | "workdir" | "preload" | "extension">,
): SpareUse | undefined {
  if (extension) {
    // StepUp 3 too loads an extension in the root, so one server can do for all workdirs.
    const modules = ["stepup.core.worker", "inspect", "pkgutil", extension.replace(/:.*/, "")];
    return {
      kind: forkServer(root, "./", modules),
      work: extensionWords(extension, action),
      isRequired: true,
    };
  }
  const [word, rest] = firstWordOf(action);
  if (word === "runpy") {
    const work = ["run", ...splitWords(rest)];
    return { kind: forkServer(root, workdir, preload), work, isRequired: preload.length > 0 };
  }
  if ((word !== "runjs" && !SUBCOMMANDS.has(word)) || parsePipelineAction(action)) return undefined;
  if (FOLDER_BOUND_OPTIONS.test(process.env.NODE_OPTIONS ?? "")) return undefined;
  return word === "runjs"
    ? // Three serve the usual chain of scripts after a save, and leave memory for one of each other kind.
      { kind: nodeSpare(root, "runjs", runjsCommand([AHEAD_ARGUMENT]), 3), work: splitWords(rest) }
    : { kind: nodeSpare(root, "cli", cliCommand([AHEAD_ARGUMENT]), 1), work: splitWords(action) };
}

function nodeSpare(root: string, name: string, script: string, copies: number): SpareKind {
  return {
    name,
    command: { script, workdir: "./", env: placeVariables(root, "./") },
    copies,
    isReused: false,
  };
}

/** Which Python runs and what it imports may depend on the folder, so each workdir has its own server. */
function forkServer(root: string, workdir: string, preload: readonly string[]): SpareKind {
  const command = {
    script: pythonCommand(["serve", ...preload]),
    workdir,
    env: placeVariables(root, workdir),
  };
  return { name: JSON.stringify(["python", workdir, preload]), command, copies: 1, isReused: true };
}
