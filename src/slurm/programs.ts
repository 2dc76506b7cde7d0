// Runs Slurm's client programs.
import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { errorMessage } from "../base/errors.js";
import { ATTEMPT_VARIABLE } from "../exec/processes.js";

const PROGRAMS = ["sbatch", "squeue", "scancel"] as const;
type Program = (typeof PROGRAMS)[number];

export interface Reply {
  /** Null if the program was killed, which leaves open what it did. */
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface Programs {
  /** Never rejects. */
  run(program: Program, args: readonly string[]): Promise<Reply>;
  /** Kills what runs. Those calls are never answered, nor are later ones. */
  close(): void;
}

/** Slurm's clients give up by themselves after some ten seconds, so this only ends one that hangs. */
const HUNG_AFTER_MS = 120_000;

/** Preferences that would hide our jobs from us, change what a cancel does, or keep sbatch from returning one job. */
const MISLEADING_VARIABLE = /^(SQUEUE_|SCANCEL_|(SLURM_CLUSTERS|SBATCH_(CLUSTERS|ARRAY_INX|WAIT))$)/;

/**
 * What Slurm tells a job about itself. If the daemon is a job, its own jobs would inherit what Slurm does not set
 * anew, and their `srun` would act on it. The exceptions are settings of the user or the site.
 */
const ALLOCATION_VARIABLE = /^SLURMD?_(?!(CONF|CONF_SERVER|JWT|MPI_TYPE|TIME_FORMAT|UMASK)$)/;

// The shell bears the daemon's mark, so that the next daemon ends an sbatch that outlived this one before it looks
// for the job. The program does not, or the job would inherit the mark and be ended too.
const WITHOUT_MARK = `unset ${ATTEMPT_VARIABLE}; "$@"; exit`;

export function missingProgram(env: NodeJS.ProcessEnv): Program | undefined {
  const folders = env.PATH?.split(":") ?? [];
  return PROGRAMS.find((program) => !folders.some((folder) => existsSync(`${folder || "."}/${program}`)));
}

export function errorText(program: Program, { code, stderr }: Reply): string {
  return (
    stderr.trim() || (code === null ? `${program} gave no answer` : `${program} exited with code ${code}`)
  );
}

export class InstalledPrograms implements Programs {
  readonly #cwd: string;
  readonly #env: NodeJS.ProcessEnv;
  readonly #running = new Set<ChildProcess>();
  #closed = false;

  /** Jobs inherit `env`. */
  constructor(cwd: string, env: NodeJS.ProcessEnv) {
    this.#cwd = cwd;
    const unwanted = env.SLURM_JOB_ID ? [MISLEADING_VARIABLE, ALLOCATION_VARIABLE] : [MISLEADING_VARIABLE];
    this.#env = Object.fromEntries(
      Object.entries(env).filter(([name]) => !unwanted.some((pattern) => pattern.test(name))),
    );
  }

  async run(program: Program, args: readonly string[]): Promise<Reply> {
    const reply = this.#closed ? undefined : await this.#spawn(program, args).catch(unstarted);
    return reply && !this.#closed ? reply : new Promise(() => {});
  }

  close(): void {
    this.#closed = true;
    for (const child of this.#running) killGroup(child);
  }

  #spawn(program: Program, args: readonly string[]): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const child = spawn("/bin/sh", ["-c", WITHOUT_MARK, "sh", program, ...args], {
        cwd: this.#cwd,
        env: this.#env,
        detached: true,
        stdio: ["ignore", "pipe", "pipe"],
      }).on("error", reject);
      const printed = { stdout: "", stderr: "" };
      for (const stream of ["stdout", "stderr"] as const) {
        child[stream].setEncoding("utf8").on("data", (text: string) => {
          printed[stream] += text;
        });
      }
      const timer = setTimeout(() => killGroup(child), HUNG_AFTER_MS).unref();
      this.#running.add(child);
      child.on("close", (code) => {
        clearTimeout(timer);
        this.#running.delete(child);
        // The shell reports a signal as a code above 128. Slurm's own failures are 1 and 255.
        resolve({ code: code !== null && code > 128 && code < 255 ? null : code, ...printed });
      });
    });
  }
}

function unstarted(error: unknown): Reply {
  return { code: 127, stdout: "", stderr: errorMessage(error) };
}

function killGroup({ pid }: ChildProcess): void {
  try {
    if (pid !== undefined) process.kill(-pid, "SIGKILL");
  } catch {
    // It has just ended.
  }
}
