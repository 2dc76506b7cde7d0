// Keeps the old outputs of running steps in `.stepup/aside/`, so that each can be put back, dropped or rescued.
// A journal names every file before it moves, which lets the next daemon finish the job after a kill.
import {
  appendFileSync,
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from "node:fs";
import { dirname } from "node:path";
import { errorCode } from "../base/errors.js";
import { absolutePath, isDirectoryPath, STATE_DIR } from "../base/paths.js";
import type { Aside, AsideOptions } from "../engine/world.js";
import { entryAt } from "./entries.js";
import { ASIDE_FOLDER } from "./ignore.js";
import { removeEntry } from "./remove.js";
import type { Rescuer } from "./rescue.js";

type JournalLine = [path: string, location: string, isDisposable: boolean, how: AsideOptions["how"]];

export class SetAside {
  readonly #root: string;
  readonly #dir: string;
  readonly #rescuer: Rescuer;
  /** Unique to this daemon, since files of an earlier one may still be aside. */
  readonly #prefix = Date.now().toString(36);
  #serial = 0;
  #open = 0;
  #inherited: JournalLine[] | undefined;

  constructor(root: string, rescuer: Rescuer) {
    this.#root = root;
    this.#dir = `${root}/${STATE_DIR}aside`;
    this.#rescuer = rescuer;
  }

  add(path: string, options: AsideOptions): Aside | undefined {
    const source = absolutePath(this.#root, path);
    if (isDirectoryPath(path)) {
      if (!removeEntry(source)) return undefined;
      const putBack = (): undefined => void mkdirSync(source, { recursive: true });
      return { putBack: () => unlessImpossible(putBack), drop: () => undefined, rescue: () => undefined };
    }
    this.#inherited ??= this.#readJournal();
    const line = this.#transfer(path, source, options);
    this.#open++;
    const closing =
      <Result>(action: (line: JournalLine) => Result) =>
      (): Result | undefined => {
        const result = unlessImpossible(() => action(line));
        // What could not be dealt with stays in the journal, for the next daemon.
        if (entryAt(line[1])) this.#inherited?.push(line);
        this.#open--;
        this.#tidy(line);
        return result;
      };
    return {
      putBack: closing((one) => this.#putBack(one)),
      drop: closing(([, location]) => void rmSync(location, { force: true })),
      rescue: closing((one) => this.#rescue(one)),
    };
  }

  /** Deals with the files that an earlier daemon left aside, and returns those that it had to rescue. */
  recover(): { path: string; to: string }[] {
    const lines = this.#inherited ?? this.#readJournal();
    this.#inherited = [];
    return lines.flatMap((line) => {
      const [path, location, , how] = line;
      const canGoBack = how === "move" && !entryAt(absolutePath(this.#root, path));
      const settle = (): string | undefined => (canGoBack ? this.#putBack(line) : this.#rescue(line));
      const to = entryAt(location) && (unlessImpossible(settle) ?? this.#rescuer.rescue(path, location));
      this.#tidy(line);
      return to ? { path, to } : [];
    });
  }

  /** A rename cannot leave its file system, so there are further places to try, outside the step's folder first. */
  #transfer(path: string, source: string, { how, isDisposable, folder }: AsideOptions): JournalLine {
    const places = [
      () => this.#dir,
      ...(folder ? [() => `${dirname(realpathSync(absolutePath(this.#root, folder)))}/${ASIDE_FOLDER}`] : []),
      () => `${dirname(source)}/${ASIDE_FOLDER}`,
    ];
    if (this.#open === 0) mkdirSync(this.#dir, { recursive: true });
    let failure: unknown;
    for (const place of places) {
      const dir = place();
      const line: JournalLine = [path, `${dir}/${this.#prefix}-${++this.#serial}`, isDisposable, how];
      appendFileSync(`${this.#dir}/journal`, `\n${JSON.stringify(line.with(1, this.#portable(line[1])))}`);
      try {
        if (dir !== this.#dir) mkdirSync(dir, { recursive: true });
        if (how === "move") renameSync(source, line[1]);
        else copyFileSync(source, line[1], constants.COPYFILE_FICLONE);
        return line;
      } catch (error) {
        failure = error;
        rmSync(line[1], { force: true });
        if (dir !== this.#dir) removeEntry(`${dir}/`);
        else if (errorCode(error) !== "EXDEV") break;
      }
    }
    throw failure;
  }

  #putBack([path, location]: JournalLine): undefined {
    const target = absolutePath(this.#root, path);
    mkdirSync(dirname(target), { recursive: true });
    renameSync(location, target);
  }

  #rescue([path, location, isDisposable]: JournalLine): string | undefined {
    const isWorthless = isDisposable || entryAt(location)?.size === 0;
    if (!isWorthless && !haveEqualBytes(location, absolutePath(this.#root, path)))
      return this.#rescuer.rescue(path, location);
    rmSync(location);
    return undefined;
  }

  #tidy([, location]: JournalLine): void {
    if (dirname(location) !== this.#dir) removeEntry(`${dirname(location)}/`);
    if (this.#open === 0 && this.#inherited?.length === 0) removeEntry(`${this.#dir}/journal`);
  }

  /** A project may be moved between a kill and the next start. */
  #portable(location: string): string {
    return location.startsWith(`${this.#root}/`) ? location.slice(this.#root.length + 1) : location;
  }

  #readJournal(): JournalLine[] {
    if (!existsSync(`${this.#dir}/journal`)) return [];
    return readFileSync(`${this.#dir}/journal`, "utf8")
      .split("\n")
      .flatMap((text): JournalLine[] => {
        try {
          const [path, location, ...rest] = JSON.parse(text) as JournalLine;
          return [[path, absolutePath(this.#root, location), ...rest]];
        } catch {
          // The line is empty, or was cut off before its file moved.
          return [];
        }
      });
  }
}

/** A step may have put a file where a folder was, or deleted the place of the old file. */
function unlessImpossible<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}

const COMPARED_BYTES = 2 ** 16;

function haveEqualBytes(first: string, second: string): boolean {
  const [one, other] = [first, second].map((location) => unlessImpossible(() => statSync(location)));
  if (!one?.isFile() || !other?.isFile() || one.size !== other.size) return false;
  const fds = [first, second].map((location) => openSync(location, "r"));
  try {
    for (;;) {
      const [left, right] = fds.map((fd) => {
        const chunk = Buffer.allocUnsafe(COMPARED_BYTES);
        return chunk.subarray(0, readSync(fd, chunk));
      }) as [Buffer, Buffer];
      if (!left.equals(right)) return false;
      if (left.length === 0) return true;
    }
  } finally {
    for (const fd of fds) closeSync(fd);
  }
}
