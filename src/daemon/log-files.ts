// Copies the log of the current build to three files in `.stepup/`.
import { appendFileSync, rmSync } from "node:fs";
import { STATE_DIR } from "../base/paths.js";
import type { BuildEvent } from "../protocol/events.js";
import { formatEntry, LogWriter, PLAIN, type Verbosity } from "../wording/log.js";

const FILES = ["fail", "warning", "success"] as const;
type LogFile = (typeof FILES)[number];

const WARNINGS = new Set(["WARNING", "UPDATED", "DELETED", "RESCHEDULE", "NOSKIP", "DROPAMEND"]);
const MAX_LOG_LENGTH = 64 * 2 ** 20;
const FLUSH_MS = 100;

export class LogFiles {
  readonly #root: string;
  readonly #writer: LogWriter;
  readonly #unwritten = new Map<LogFile, string>();
  readonly #written = new Map<LogFile, number>();
  #timer: NodeJS.Timeout | undefined;
  #mustClear = false;

  constructor(root: string, verbosity: Verbosity) {
    this.#root = root;
    this.#writer = new LogWriter(verbosity);
  }

  record(event: BuildEvent): void {
    for (const entry of this.#writer.entriesOf(event)) {
      const { tag, text } = entry;
      if (tag === "PHASE" && text === "run") {
        this.#unwritten.clear();
        this.#written.clear();
        this.#mustClear = true;
      }
      const file = tag === "FAIL" || tag === "ERROR" ? "fail" : WARNINGS.has(tag) ? "warning" : "success";
      this.#unwritten.set(file, (this.#unwritten.get(file) ?? "") + formatEntry(entry, PLAIN));
      this.#timer ??= setTimeout(() => this.flush(), FLUSH_MS);
    }
    if (event.type === "build.finished") this.flush();
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const pathOf = (file: LogFile): string => `${this.#root}/${STATE_DIR}${file}.log`;
    try {
      if (this.#mustClear) for (const file of FILES) rmSync(pathOf(file), { force: true });
      this.#mustClear = false;
      for (const [file, text] of this.#unwritten) {
        const before = this.#written.get(file) ?? 0;
        this.#written.set(file, before + text.length);
        if (before > MAX_LOG_LENGTH) continue;
        appendFileSync(
          pathOf(file),
          before + text.length > MAX_LOG_LENGTH ? "[The rest is left out.]\n" : text,
        );
      }
    } catch {
      // These are copies. If the disk is full or the folder is gone, the store and the health check say so.
    }
    this.#unwritten.clear();
  }
}
