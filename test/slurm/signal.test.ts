// Sends a job's batch script the signal that `--signal=B:...` would, and checks which process of the command gets it.
import { constants } from "node:os";
import { expect, test } from "vitest";
import { JobFolder } from "../../src/slurm/job-folder.js";
import { Project, until } from "../rig/project.js";

const HANDLER = `#!/usr/bin/env python3
import signal, sys, time
signal.signal(getattr(signal, "SIG" + sys.argv[1]), lambda *_: (print("saved", flush=True), sys.exit(7)))
open("ready", "w").close()
time.sleep(600)
`;

/** The `kill` fails if the signal has ended the child too. */
const trapping = (name) =>
  `trap 'kill -KILL $! && echo saved; exit 7' ${name}; sleep 600 & touch ready; wait`;

test.runIf(process.platform === "linux").for([
  ["a program", "USR1", "./handler.py USR1", "saved\n", 7],
  [
    "a program in a pipeline, and the rest goes on",
    "USR2",
    "./handler.py USR2 | cat; echo on",
    "saved\non\n",
    0,
  ],
  ["a trap of the command", "USR1", trapping("USR1"), "saved\n", 7],
  ["a trap of a script", "USR1", "./trapping.sh", "saved\n", 7],
  ["a program, as TERM", "TERM", "./handler.py TERM", "saved\n", 7],
  ["a program, as INT", "INT", "./handler.py INT", "saved\n", 7],
  ["the command's shell, if nothing handles it", "USR1", "touch ready; exec sleep 600", "", 138],
])("the signal reaches %s", async ([, name, script, printed, code]) => {
  const project = new Project({ "handler.py": HANDLER, "trapping.sh": `#!/bin/sh\n${trapping("USR1")}` });
  const folder = new JobFolder(`${project.outside}/job`);
  await folder.create(
    { script, dir: project.dir, variables: {}, outputs: [] },
    constants.signals[`SIG${name}`],
  );
  const job = project.spawn("sh", [folder.file("batch"), folder.path], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  await until(() => project.exists("ready"));
  job.child.kill(`SIG${name}`);
  expect(await job.ended).toEqual({ code, log: printed });
  expect(await folder.status()).toMatchObject({ kind: "exited", code, wasStopped: name === "TERM" });
});
