// Finds a tracer that works on this machine: the one in the package, or one compiled into the user's cache folder.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { dirname } from "node:path";
import { errorCode, errorMessage } from "../base/errors.js";
import { packageDir } from "../install.js";

/** The tracer's exit code when it runs and the system refuses it. Compiling it again would not help. */
const CANNOT_TRACE = 125;
/** Both take well under a second, so this only ends one that hangs. */
const PROBE_OR_COMPILE_MS = 60_000;

const SOURCE_DIR = `${packageDir}src/tracer`;

export type TracerSearch =
  { readonly program: string } | { readonly program?: undefined; readonly why: string };

export function cacheFolder(env: NodeJS.ProcessEnv): string {
  return env.XDG_CACHE_HOME?.startsWith("/") ? env.XDG_CACHE_HOME : `${env.HOME || homedir()}/.cache`;
}

/** Takes a few milliseconds, and about a second on the one occasion that it has to compile. */
export function findTracer(
  env: NodeJS.ProcessEnv,
  shipped = `${packageDir}dist/tracer-${process.arch}`,
): TracerSearch {
  if (process.platform !== "linux" || !["x64", "arm64"].includes(process.arch))
    return { why: "that needs Linux on x86-64 or arm64" };
  try {
    if (/^TracerPid:\s*[1-9]/m.test(readFileSync("/proc/self/status", "latin1")))
      return { why: "stepup itself is being traced" };
    return probe(shipped) ?? findCompiled(env);
  } catch (error) {
    return { why: errorMessage(error) };
  }
}

function findCompiled(env: NodeJS.ProcessEnv): TracerSearch {
  const sources = readdirSync(SOURCE_DIR)
    .sort()
    .map((name) => `${SOURCE_DIR}/${name}`);
  const hash = createHash("sha256");
  for (const path of sources) hash.update(readFileSync(path));
  const program = `${cacheFolder(env)}/stepup/tracer-${process.arch}-${hash.digest("hex").slice(0, 16)}`;
  const cached = probe(program);
  if (cached) return cached;

  mkdirSync(dirname(program), { recursive: true });
  // Another daemon may be compiling or running it too.
  const draft = `${program}.${process.pid}`;
  const args = ["-std=gnu11", "-O2", "-o", draft, ...sources.filter((path) => path.endsWith(".c"))];
  const { error, status, stderr } = spawnSync("cc", args, {
    env,
    encoding: "utf8",
    timeout: PROBE_OR_COMPILE_MS,
  });
  if (status !== 0) {
    rmSync(draft, { force: true });
    if (errorCode(error) === "ENOENT")
      return { why: "the tracer must be compiled, and there is no cc on the PATH" };
    return {
      why: `cc cannot compile the tracer (${error?.message ?? /.*error.*/.exec(stderr)?.[0] ?? stderr.trim()})`,
    };
  }
  renameSync(draft, program);
  return probe(program) ?? { why: `${program} cannot be run` };
}

/** Traces a shell that does nothing. Undefined if `program` does not start here. */
function probe(program: string): TracerSearch | undefined {
  const { status, stdout, stderr } = spawnSync(program, ["-", "PROBE=1", "/bin/sh", "-c", ":"], {
    env: {},
    encoding: "utf8",
    timeout: PROBE_OR_COMPILE_MS,
    killSignal: "SIGKILL",
  });
  if (status === CANNOT_TRACE) return { why: `the system does not allow it (${stderr.trim()})` };
  if (status !== 0) return undefined;
  if (stdout.split("\0").some((report) => report.startsWith("r"))) return { program };
  return { why: /^\?[\d:]+ ([^\0]*)/.exec(stdout)?.[1] ?? "the tracer sees no calls" };
}
