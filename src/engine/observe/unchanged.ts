// Databases and locks open a file for writing whether or not they write. The tracer cannot know, so the disk must tell.
import type { StepNode } from "../../graph/nodes.js";
import { followsFrom } from "../../graph/observed.js";
import type { EngineContext } from "../attempt/context.js";
import type { InputGuard } from "../attempt/inputs.js";
import { type AccessLog, isAsFound } from "./access-log.js";

/** Turns the changes in the log that were none into reads. */
export function discountUnchanged(
  { graph, world }: EngineContext,
  step: StepNode,
  log: AccessLog,
  guard: InputGuard,
): void {
  const isDownstream = followsFrom(step);
  log.discountChanges((path, access) => {
    const file = graph.files.get(path);
    // Such an attempt is rescheduled, and the next one shows whether the step really changes the output.
    const isEarly =
      file?.producer?.active === true &&
      !file.isUncompared &&
      (file.isUnfinished || guard.isBuiltMeanwhile(file)) &&
      !isDownstream(file);
    if (isEarly)
      return access.change === "edit" || (access.change === "create" && world.disk.isEmptyFile(path));
    // An empty file is most likely a lock, which the other steps that use it may remove.
    if (access.change !== "edit" || !access.wasRead || access.found?.size === 0) return false;
    return isAsFound(access, world.disk.entry(path));
  });
}
