// Limits that a shared machine sets, and signals that reach the wrong thread.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { hash } from "blake3-wasm";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { digestInJs } from "../../src/files/blake3-js.js";
import { isAlive, Project, planOf, STEPUP, tagged, until } from "../rig/project.js";

const COPY_ALL = planOf(`for (const path of glob("in/**/*.txt")) copy(path, "out/");`);

/** Bytes that do not repeat with the length of a block or chunk. */
const bytesOf = (length) => Buffer.alloc(length, Buffer.from(Array.from({ length: 251 }, (_, i) => i)));

test("BLAKE3 in JavaScript agrees with WebAssembly, however the input is cut", () => {
  const nearEdge = fc.tuple(fc.nat(20), fc.constantFrom(64, 1024), fc.nat(2));
  const length = fc.oneof(
    fc.nat(70_000),
    nearEdge.map(([n, unit, off]) => Math.max(0, n * unit + off - 1)),
  );
  const agrees = (lengths) => {
    const pieces = lengths.map(bytesOf);
    expect(digestInJs(pieces)).toBe(hash(Buffer.concat(pieces)).toString("hex"));
  };
  fc.assert(fc.property(fc.array(length, { maxLength: 4 }), agrees), { numRuns: 500 });
});

describe.runIf(process.platform === "linux")("on Linux", () => {
  test("under ulimit -v it builds, watches and draws, with the same digests and on many cores", async () => {
    const large = Array.from({ length: 16 }, (_, i) => [`in/${i}.txt`, bytesOf(2 ** 22 + i)]);
    const project = new Project({ "plan.ts": COPY_ALL, "in/small.txt": "é", ...Object.fromEntries(large) });
    project.write(
      "../cores.cjs",
      'require("os").availableParallelism = () => 64; require("module").syncBuiltinESMExports();',
    );
    const limited = await project.sh(`ulimit -v 4000000; set -e
      node -r $OUTSIDE/cores.cjs ${STEPUP} build -j 2; stepup graph --svg
      stepup watch --detach; echo new > in/new.txt; stepup wait --check; stepup shutdown`);
    expect(limited).toMatchObject({ code: 0 });
    expect(project.read("graph_dependency.svg")).toContain("<svg");
    expect(project.read("out/new.txt")).toBe("new\n");
    await project.sh("touch in/* out/*");
    expect(await project.build()).toMatchObject({ code: 0, started: [] });
  });

  test("with no inotify instance left, watch names the limit, polls, and obeys TERM", async () => {
    const project = new Project({
      "plan.ts": COPY_ALL,
      "in/a.txt": "a",
      "../none.c": "#include <errno.h>\nint inotify_init1(int flags) { errno = EMFILE; return -1; }\n",
    });
    execFileSync("cc", ["-shared", "-fPIC", "-o", "none.so", "none.c"], { cwd: project.outside });
    const daemon = await project.watch([], { env: { LD_PRELOAD: `${project.outside}/none.so` } });
    await project.becomes("out/a.txt", "a");
    project.save("in/b.txt", "b");
    await project.becomes("out/b.txt", "b");
    await daemon.rests();
    daemon.child.kill("SIGTERM");
    const { code, log } = await daemon.ended;
    expect(tagged(log, "WARNING")).toEqual([expect.stringMatching(/max_user_instances.*Polling/)]);
    expect(code).toBe(0);
  });

  /** Empty for a process that has just ended. */
  const readProc = (read, path) => {
    try {
      return read(`/proc/${path}`, "utf8");
    } catch {
      return "";
    }
  };
  const instancesOf = (pid) =>
    [...readProc(readdirSync, `${pid}/fd`)].filter((fd) =>
      readProc(readlinkSync, `${pid}/fd/${fd}`).includes("inotify"),
    ).length;
  const helpersOf = (project) =>
    readdirSync("/proc")
      .filter((pid) => readProc(readFileSync, `${pid}/cmdline`).endsWith(`watch-helper.js\0${project.dir}\0`))
      .map(Number);

  test("a signal on the watcher's thread leaks no instance, and the watcher ends with a killed daemon", async () => {
    const project = new Project({ "plan.ts": planOf(`staticFiles("a"); copy("a", "b");`), a: "1" });
    // Only a signal that has a handler interrupts. NODE_OPTIONS does not reach the helper, so this library sets one.
    project.write(
      "../handle.c",
      `#include <signal.h>
      static void ignore(int number) {}
      __attribute__((constructor)) static void start(void) { signal(SIGURG, ignore); }`,
    );
    execFileSync("cc", ["-shared", "-fPIC", "-o", "handle.so", "handle.c"], { cwd: project.outside });
    const daemon = await project.watch([], { env: { LD_PRELOAD: `${project.outside}/handle.so` } });
    await daemon.settle();
    const before = instancesOf(daemon.child.pid);
    const [first] = helpersOf(project);
    // Linux prefers the thread whose id is named.
    await until(() => {
      execFileSync("sh", ["-c", `kill -URG $(ls /proc/${first}/task 2>/dev/null) 2>/dev/null; true`]);
      return !isAlive(first);
    });
    const second = await until(() => helpersOf(project).find((pid) => instancesOf(pid) === 1));
    project.save("a", "2");
    await project.becomes("b", "2");
    expect(instancesOf(daemon.child.pid)).toBe(before);
    daemon.child.kill("SIGKILL");
    await until(() => !isAlive(second));
  });
});
