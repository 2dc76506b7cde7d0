// Prints the build log: with colour and a progress line on a terminal, and with counts before each line elsewhere.
import type { BuildEvent, EventType } from "../../protocol/events.js";
import { type Client, Disconnected } from "../../rpc/client.js";
import { formatEntry, LogWriter, type Style, type Verbosity } from "../../wording/log.js";
import { wantsColour } from "../../wording/text.js";

export interface ConsoleOptions extends Verbosity {
  readonly progress: boolean;
}

const BAR_WIDTH = 24;
const ERASE_LINE = "\r\x1b[K";

export class ConsoleLog {
  readonly #writer: LogWriter;
  readonly #style: Style;
  readonly #progress: "line" | "prefix" | "none";
  #text = "";
  #isScheduled = false;
  #running = 0;
  #bar = "";
  #barIsShown = false;

  constructor(options: ConsoleOptions) {
    const { stdout } = process;
    const isTerminal = stdout.isTTY && process.env.TERM !== "dumb";
    this.#writer = new LogWriter(options);
    this.#style = { colour: wantsColour(stdout), width: (isTerminal && stdout.columns) || 80 };
    this.#progress = !options.progress ? "none" : isTerminal ? "line" : "prefix";
  }

  readonly print = (event: BuildEvent): void => {
    const prefix = this.#progress === "prefix" ? `${`${event.done}/${event.total}`.padStart(11)} | ` : "";
    for (const entry of this.#writer.entriesOf(event)) this.#text += formatEntry(entry, this.#style, prefix);
    if (this.#progress === "line") this.#updateBar(event);
    if (this.#isScheduled || this.#text === "") return;
    this.#isScheduled = true;
    setImmediate(() => this.#flush());
  };

  close(): void {
    this.#bar = "";
    this.#flush();
  }

  #updateBar({ type, done, total }: BuildEvent): void {
    if (type === "step.started") this.#running++;
    else if (type === "step.finished") this.#running = Math.max(0, this.#running - 1);
    const filled = Math.round((BAR_WIDTH * done) / Math.max(total, 1));
    const bar = `${"━".repeat(filled)}${"·".repeat(BAR_WIDTH - filled)} ${done}/${total} done, ${this.#running} running`;
    this.#bar = this.#running > 0 ? bar.slice(0, this.#style.width - 1) : "";
  }

  #flush(): void {
    const text = (this.#barIsShown ? ERASE_LINE : "") + this.#text + this.#bar;
    this.#isScheduled = false;
    this.#text = "";
    this.#barIsShown = this.#bar !== "";
    if (text) process.stdout.write(text);
  }
}

/** Prints a line in the log's form, where no daemon is there to say it. `steps` is the count before the line. */
export function printNotice(text: string, progress: boolean, steps = 0): void {
  const log = new ConsoleLog({ progress });
  log.print({ type: "notice", level: "director", text, seq: 0, time: Date.now(), done: steps, total: steps });
  log.close();
}

/** Paths in the log are relative to the root, and the user may not expect the one that was found. */
export function nameRoot(root: string, progress: boolean): void {
  if (root !== process.cwd()) printNotice(`The project's root is ${root}`, progress);
}

export const DAEMON_LOST = "The daemon went away without stopping in order.";

/** Prints events, of all types if none is given, until the daemon or our reader leaves. Any other end is a failure. */
export async function followEvents(
  client: Client,
  types: readonly EventType[],
  print: (event: BuildEvent) => void,
): Promise<void> {
  const wantsPhases = types.length === 0 || types.includes("phase");
  const events = await client.events(...types, ...(wantsPhases ? [] : (["phase"] as const)));
  let isExpected = (await client.call("build.status")).phase === "stopping";
  process.stdout.once("error", () => {
    isExpected = true;
    client.close();
  });
  for await (const event of events) {
    if (wantsPhases || event.type !== "phase") print(event);
    if (event.type === "dropped") process.exitCode = 1;
    isExpected ||= event.type === "dropped" || (event.type === "phase" && event.phase === "stopping");
  }
  if (!isExpected) throw new Disconnected(DAEMON_LOST);
}
