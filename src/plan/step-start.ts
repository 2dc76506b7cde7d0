// When the running step began. A process that was started ahead is older than its step.

let startedAt: number | undefined;

/** In milliseconds since 1970. The process read no file of the project before this time. */
export function stepStartedAt(): number {
  return startedAt ?? Date.now() - process.uptime() * 1000;
}

export function markStepStart(): void {
  startedAt = Date.now();
}
