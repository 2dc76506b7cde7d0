// Subscribes to the events below a folder, with @parcel/watcher in a process of its own.
//
// In the daemon's process the package can do harm that nothing undoes. If it gets no inotify instance, it blocks
// the calling thread for ever. If a signal interrupts its thread, that thread stays, with its instance and watches.
import { fork } from "node:child_process";
import type { Event } from "@parcel/watcher";
import { entryPath } from "../install.js";

/** Starting the package's thread takes about a millisecond, unless it has failed. */
const START_TIMEOUT_MS = 2000;

/** What entries/watch-helper.ts sends. The first three come once each, in this order. */
export type HelperMessage =
  | { readonly kind: "starting" | "started" | "subscribed" }
  | { readonly kind: "events"; readonly events: Event[] }
  | { readonly kind: "error"; readonly message: string };

export interface Subscription {
  unsubscribe(): Promise<void>;
}

/** After an error, events may be missing. */
export type EventCallback = (error: Error | null, events: Event[]) => void;

export function subscribe(root: string, callback: EventCallback): Promise<Subscription> {
  // The first is meant for the user's programs, and the second slows the start.
  const { NODE_OPTIONS: _, NODE_EXTRA_CA_CERTS: __, ...env } = process.env;
  // Detached, it gets no signals from the terminal. It ends when its channel to the daemon closes.
  const helper = fork(entryPath("watch-helper"), [root], {
    cwd: "/",
    env,
    execArgv: [],
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const ended = new Promise((resolve) => helper.once("exit", resolve).once("error", resolve));

  return new Promise((resolve, reject) => {
    let state: "new" | "starting" | "started" | "subscribed" | "closed" = "new";
    const unsubscribe = async (): Promise<void> => {
      state = "closed";
      helper.kill("SIGKILL");
      await ended;
    };
    const fail = (error: Error): void => {
      if (state === "subscribed") callback(error, []);
      else if (state !== "closed") void unsubscribe().then(() => reject(error));
    };
    const failIfStuck = (): void => {
      if (state === "starting") fail(Object.assign(new Error("no inotify instance"), { code: "EMFILE" }));
    };
    helper.on("error", fail);
    helper.on("exit", (code, signal) =>
      fail(new Error(`the watcher's process ended with ${signal ?? code}`)),
    );
    helper.on("message", (message: HelperMessage) => {
      if (state === "closed") return;
      if (message.kind === "events") callback(null, message.events);
      else if (message.kind === "error") fail(new Error(message.message));
      else state = message.kind;
      if (message.kind === "subscribed") resolve({ unsubscribe });
      // If the daemon was busy or suspended, the next message is waiting, and is read before the immediate.
      if (message.kind === "starting" && process.platform === "linux")
        setTimeout(() => setImmediate(failIfStuck), START_TIMEOUT_MS).unref();
    });
  });
}
