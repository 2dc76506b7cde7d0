// Holds one subscription of @parcel/watcher for the daemon. See watch/subscription.ts.
import { errorMessage } from "../base/errors.js";
import { lazyPackage } from "../base/lazy.js";
import { IGNORED_FOLDERS } from "../files/ignore.js";
import type { HelperMessage } from "../watch/subscription.js";

const parcel = lazyPackage<typeof import("@parcel/watcher")>("@parcel/watcher");

function send(message: HelperMessage): void {
  process.send?.(message);
}

// An orderly exit would wait for the package's thread, which may be stuck.
const end = (): boolean => process.kill(process.pid, "SIGKILL");
process.on("disconnect", end).on("error", end);

try {
  const { subscribe } = parcel();
  send({ kind: "starting" });
  const subscribed = subscribe(
    process.argv[2] as string,
    (error, events) => {
      if (events?.length > 0) send({ kind: "events", events });
      if (error) send({ kind: "error", message: error.message });
    },
    {
      // Without a name it looks for Watchman, and starts it.
      backend: process.platform === "linux" ? "inotify" : "fs-events",
      ignore: IGNORED_FOLDERS.flatMap((name) => [name, `**/${name}/**`]),
    },
  );
  send({ kind: "started" });
  await subscribed;
  send({ kind: "subscribed" });
} catch (error) {
  send({ kind: "error", message: errorMessage(error) });
}
