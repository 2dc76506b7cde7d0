// The engine's side of a standalone pipeline: one build, or one reading of its store.

import { BREAK_EXIT_CODE, parsePipelineAction } from "../actions/pipeline-action.js";
import type { Daemon } from "../daemon/daemon.js";
import { historySizeOf } from "../daemon/options.js";
import { forceTasks, prepareCleanUp, storeStatus } from "../daemon/pipeline-store.js";
import { stateDirOf } from "../daemon/project.js";
import {
  type BuildCommand,
  type EngineMessage,
  type KeepCommand,
  lacksOnlyOutputs,
  type StatusCommand,
} from "../pipeline/standalone/engine-protocol.js";
import type { BuildEvent } from "../protocol/events.js";
import { serve } from "./serve.js";

type Send = (message: EngineMessage) => void;

export async function runCommand(command: BuildCommand | StatusCommand, send: Send): Promise<void> {
  const { root, stateDir } = command;
  if (command.kind === "status")
    return send({ type: "status", status: await storeStatus(root, stateDirOf(root, stateDir)) });
  const { plan, jobs, executor, clusterJobs } = command;
  const onOpen = (daemon: Daemon): void => {
    const { graph } = daemon.engine;
    const cleanUp = prepareCleanUp(daemon.engine, command.tasks);
    const kept: string[] = [];
    process.on("message", ({ keep }: KeepCommand) => kept.push(...keep));
    forceTasks(graph, command.forced);
    daemon.bus.listen((event) => {
      if (event.type === "build.finished" && event.exitCode === 0) cleanUp(kept);
      follow(daemon, command, event, send);
    });
    // The script has ended, so nobody waits for the build.
    process.on("disconnect", () => daemon.shutdown(true));
    if (!process.connected) daemon.shutdown(true);
  };
  const fixed = { mode: "build", targets: [], ignore: [], poll: false, verbosity: {}, guest: true } as const;
  await serve(
    {
      ...fixed,
      root,
      stateDir,
      plan,
      jobs,
      executor,
      clusterJobs,
      clean: false,
      failFast: false,
      historySize: historySizeOf(),
    },
    { show: "nothing", progress: false, onOpen },
  );
}

function follow(daemon: Daemon, command: BuildCommand, event: BuildEvent, send: Send): void {
  switch (event.type) {
    case "step.finished": {
      // The output has been sent as it came.
      send({ ...event, stdout: "", stderr: "" });
      if (event.outcome !== "fail") return;
      if (lacksOnlyOutputs(event) && command.lenient.includes(parsePipelineAction(event.label)?.task ?? ""))
        return;
      const interrupt = command.interruptAtFailure || event.exitCode === BREAK_EXIT_CODE;
      // Unlike `shutdown`, this does not grow more forceful with a second failure.
      daemon.engine.stop(interrupt ? "interrupt" : undefined);
      return;
    }
    case "build.finished":
    case "step.started":
    case "step.output":
    case "step.skipped":
    case "file.rescued":
      send(event);
  }
}
