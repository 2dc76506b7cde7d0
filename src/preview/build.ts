// All that the preview knows of the daemon. Nothing here changes the build, so no request can.
import type { BuildEvent } from "../protocol/events.js";

export interface Producer {
  readonly label: string;
  /** `due`: it is waiting, and the present build may still run it. */
  readonly state: "running" | "due" | "idle";
}

export interface Build {
  /** The step that writes the file at an absolute path, or builds a folder that the file is in. */
  producerOf(path: string): Producer | undefined;
  /** True while plans may still declare more outputs. */
  isPlanning(): boolean;
  hasFailed(label: string): boolean;
  listen(listener: (event: BuildEvent) => void): void;
}
