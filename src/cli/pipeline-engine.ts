// The engine's side of a pipeline that runs by itself: one build, or one look at its store.
import { BREAK_EXIT_CODE, parsePipelineAction } from "../actions/pipeline-action.js";
import type { Daemon } from "../daemon/daemon.js";
import { forceTasks, prepareCleanUp, surveyStore } from "../daemon/pipeline-store.js";
import { stateDirOf } from "../daemon/project.js";
import { ProjectDisk } from "../files/disk.js";
import {
  type BuildOrder,
  type EngineMessage,
  lacksOnlyOutputs,
  type SurveyOrder,
} from "../pipeline/standalone/engine-protocol.js";
import type { BuildEvent } from "../protocol/events.js";
import { serve } from "./serve.js";

type Send = (message: EngineMessage) => void;

export async function carryOut(order: BuildOrder | SurveyOrder, send: Send): Promise<void> {
  const { root, stateDir } = order;
  if (order.kind === "survey")
    return send({ type: "survey", survey: await surveyStore(root, stateDirOf(root, stateDir)) });
  const { plan, jobs, executor, clusterJobs } = order;
  const onOpen = (daemon: Daemon): void => {
    const { graph } = daemon.engine;
    const cleanUp = prepareCleanUp(graph, new ProjectDisk(root, []), order.tasks);
    forceTasks(graph, order.forced);
    daemon.bus.listen((event) => {
      if (event.type === "build.finished" && event.exitCode === 0) cleanUp();
      follow(daemon, order, event, send);
    });
    // The script has ended, so nobody waits for the build.
    process.on("disconnect", () => daemon.shutdown(true));
    if (!process.connected) daemon.shutdown(true);
  };
  const fixed = { mode: "build", targets: [], ignore: [], poll: false, verbosity: {}, guest: true } as const;
  await serve(
    { ...fixed, root, stateDir, plan, jobs, executor, clusterJobs, clean: false, failFast: false },
    { show: "nothing", progress: false, onOpen },
  );
}

function follow(daemon: Daemon, order: BuildOrder, event: BuildEvent, send: Send): void {
  switch (event.type) {
    case "step.finished": {
      // The output has been sent as it came.
      send({ ...event, stdout: "", stderr: "" });
      if (event.outcome !== "fail") return;
      if (lacksOnlyOutputs(event) && order.lenient.includes(parsePipelineAction(event.label)?.task ?? ""))
        return;
      const interrupt = order.interruptAtFailure || event.exitCode === BREAK_EXIT_CODE;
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
