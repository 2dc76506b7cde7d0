import type { BuildEvent, EventType } from "../protocol/events.js";
import { type Client, Disconnected } from "../rpc/client.js";

export const DAEMON_LOST = "The daemon went away without stopping in order.";

/** Prints events, of all types if none is given, until the daemon or our reader leaves. Any other end is a failure. */
export async function followEvents(
  client: Client,
  types: readonly EventType[],
  print: (event: BuildEvent) => void,
): Promise<void> {
  const wantsPhases = types.length === 0 || types.includes("phase");
  const events = await client.events(...types, ...(wantsPhases ? [] : (["phase"] as const)));
  let isExpected = (await client.call("build.status")).phase === "stopping";
  process.stdout.once("error", () => {
    isExpected = true;
    client.close();
  });
  for await (const event of events) {
    if (wantsPhases || event.type !== "phase") print(event);
    if (event.type === "dropped") process.exitCode = 1;
    isExpected ||= event.type === "dropped" || (event.type === "phase" && event.phase === "stopping");
  }
  if (!isExpected) throw new Disconnected(DAEMON_LOST);
}
