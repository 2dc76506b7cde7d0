// A scratch project for tests that go through the real command, socket, watcher and store.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { endFamily, familyOfDaemon } from "../../src/exec/processes.js";
import { readAddress } from "../../src/rpc/address.js";
import { connectTo } from "../../src/rpc/client.js";
import { needs } from "./programs.js";

export const REPOSITORY = fileURLToPath(new URL("../../", import.meta.url));
export const STEPUP = `${REPOSITORY}bin/stepup.js`;

/** Resolves with the first truthy answer. Only the test's own time limit ends the asking. */
export async function until(condition) {
  for (;;) {
    const answer = await condition();
    if (answer) return answer;
    await delay(10);
  }
}

function readIfThere(path) {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (error.code === "ENOENT" || error.code === "ENOTDIR") return undefined;
    throw error;
  }
}

/** A process that has ended and not been collected counts as gone. */
export function isAlive(pid) {
  try {
    if (process.platform === "linux") return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, "latin1"));
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** The letter that `ps` has for a process, such as T for stopped, also under a tracer. */
export function stateOf(pid) {
  if (process.platform === "linux")
    return /.*\) (\S)/s.exec(readFileSync(`/proc/${pid}/stat`, "latin1"))[1].replace("t", "T");
  return execFileSync("ps", ["-o", "stat=", "-p", `${pid}`], { encoding: "utf8" }).trim()[0];
}

/** Tells whether the folder is gone. A process that is on its way out may still put a file in it. */
function removeTree(path) {
  try {
    rmSync(path, { recursive: true, force: true });
    return true;
  } catch (error) {
    if (error.code === "ENOTEMPTY") return false;
    throw error;
  }
}

/** The texts of the log lines with a tag, such as the labels after START. */
export function tagged(log, tag) {
  return Array.from(log.matchAll(new RegExp(`^[\\d/ |]* ${tag} │ (.*)$`, "gm")), ([, text]) => text);
}

/** A plan that imports all it might need. */
export function planOf(body) {
  return `import { amend, call, copy, getenv, glob, mkdir, plan, pool, runjs, runsh, script, staticFiles, step } from "stepup";\n${body}\n`;
}

export class Project {
  /** Beside the project, for what must not be part of it. */
  readonly outside = realpathSync(mkdtempSync(join(tmpdir(), "stepup-test-")));
  readonly dir;
  readonly env;
  readonly #children = [];

  /** A file that starts with `#!` is made executable. */
  constructor(files = {}, name = "project") {
    this.dir = join(this.outside, name);
    mkdirSync(this.dir, { recursive: true });
    mkdirSync(`${this.outside}/bin`);
    symlinkSync(STEPUP, `${this.outside}/bin/stepup`);
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(STEPUP_(?!OBSERVE$)|NO_COLOR|FORCE_COLOR)/.test(name),
    );
    this.env = {
      ...Object.fromEntries(inherited),
      PATH: `${this.outside}/bin:${process.env.PATH}`,
      OUTSIDE: this.outside,
    };
    for (const [path, text] of Object.entries(files)) this.write(path, text);
    onTestFinished(() => this.#dispose());
  }

  /** Makes this the `python3` of steps and commands, such as the one that `needsPython` returns. */
  usePython(path) {
    symlinkSync(path, `${this.outside}/bin/python3`);
  }

  path(name) {
    return resolve(this.dir, name);
  }

  write(name, text) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), text);
    if (typeof text === "string" && text.startsWith("#!")) chmodSync(this.path(name), 0o755);
  }

  /**
   * Replaces a file in one move. `write` empties it first, and a watching daemon may act on that, so a test that
   * counts what runs must save.
   */
  save(name, text) {
    const draft = `${this.outside}/draft`;
    this.write(draft, text);
    const old = statSync(this.path(name), { throwIfNoEntry: false });
    if (old) chmodSync(draft, old.mode);
    renameSync(draft, this.path(name));
  }

  read(name) {
    return readFileSync(this.path(name), "utf8");
  }

  /** Undefined for a file that is not there. Asking `exists` first would race with a daemon that moves it. */
  peek(name) {
    return readIfThere(this.path(name));
  }

  exists(name) {
    return existsSync(this.path(name));
  }

  remove(name) {
    rmSync(this.path(name), { recursive: true });
  }

  /** `log` grows with both output streams, and `ended` resolves with `{ code, log }`. */
  spawn(program, args, options = {}) {
    const env = { ...this.env, ...options.env };
    const child = spawn(program, args, { cwd: this.dir, stdio: ["ignore", "pipe", "pipe"], ...options, env });
    const started = { child, log: "", ended: undefined };
    for (const stream of [child.stdout, child.stderr]) {
      stream?.setEncoding("utf8").on("data", (text) => {
        started.log += text;
      });
    }
    started.ended = once(child, "close").then(([code, signal]) => ({
      code: code ?? signal,
      log: started.log,
    }));
    this.#children.push(child);
    return started;
  }

  start(args, { node = process.execPath, ...options } = {}) {
    return this.spawn(node, [STEPUP, ...args], options);
  }

  run(...args) {
    return this.start(args).ended;
  }

  sh(script) {
    needs("bash");
    return this.spawn("bash", ["-c", script]).ended;
  }

  /** Resolves with the exit code, the log, and the labels that were started, sorted. */
  async build(...args) {
    const result = await this.run("build", ...args);
    return { ...result, started: tagged(result.log, "START").sort() };
  }

  /** Starts a daemon, and resolves once it answers. */
  async watch(args = [], options = {}) {
    const daemon = this.start(["watch", "-j", "2", ...args], options);
    await until(() => readAddress(this.dir)?.pid === daemon.child.pid || daemon.child.exitCode !== null);
    const client = await connectTo(this.dir);
    let read = 0;
    return Object.assign(daemon, {
      client,
      /** Waits like `stepup wait`, and gives the status, with the log and started labels since the last call. */
      async settle() {
        const status = await client.call("build.wait");
        const phases = () => tagged(daemon.log, "PHASE");
        // The log comes through a pipe of its own, and was written before this second answer.
        await client.call("daemon.info");
        await until(() => phases().at(-1) === "watch");
        await new Promise(setImmediate);
        const log = daemon.log.slice(read);
        read = daemon.log.length;
        return { ...status, log, started: tagged(log, "START").sort() };
      },
      /** Waits for the end of the present build, without making the daemon look for changes. */
      rests: () => until(async () => (await client.call("build.status")).phase === "watch"),
      /** Makes changes that the daemon must not see, or write into, half done. */
      async behindItsBack(change) {
        daemon.child.kill("SIGSTOP");
        await until(() => stateOf(daemon.child.pid) === "T");
        change();
        daemon.child.kill("SIGCONT");
      },
    });
  }

  /** Waits for a file to have this content without asking the daemon, so that only its watching can get there. */
  becomes(name, text) {
    return until(() => this.peek(name) === text);
  }

  /**
   * Lets a test hold a step at a point. `command` goes into the step, `reached()` resolves with the pid of the shell
   * of its next arrival, and `open()` lets this and all later ones pass.
   */
  gate(name) {
    // The tracer passes over this folder, so that a gate is no input of its step.
    mkdirSync(`${this.outside}/.stepup`, { recursive: true });
    const base = `${this.outside}/.stepup/${name}`;
    let passed = 0;
    const arrivals = () => (readIfThere(`${base}.log`) ?? "").split("\n").slice(0, -1);
    writeFileSync(
      `${base}.sh`,
      `echo $$ >> '${base}.log'; until [ -e '${base}.open' ]; do sleep 0.02; done\n`,
    );
    return {
      command: `sh $OUTSIDE/.stepup/${name}.sh`,
      arrivals: () => arrivals().length,
      reached: async () => Number((await until(() => arrivals().length > passed && arrivals()))[passed++]),
      open: () => writeFileSync(`${base}.open`, ""),
      close: () => rmSync(`${base}.open`),
    };
  }

  async #dispose() {
    for (const child of this.#children) child.kill("SIGKILL");
    await until(() => this.#children.every((child) => child.exitCode !== null || child.signalCode !== null));
    const address = readAddress(this.dir);
    if (address && !address.stopped) {
      const client = await connectTo(this.dir, 0).catch(() => undefined);
      // A daemon that a script of this test left in the background.
      const info = await client?.call("daemon.info").catch(() => undefined);
      try {
        if (info) process.kill(info.pid, "SIGKILL");
      } catch {
        // It was leaving already.
      }
      await client?.closed;
      await endFamily(familyOfDaemon(address.id), "SIGKILL", () => 0);
      if (/stepup-\w{6}$/.test(dirname(address.socket)))
        await until(() => removeTree(dirname(address.socket)));
    }
    await until(() => removeTree(this.outside));
  }
}
