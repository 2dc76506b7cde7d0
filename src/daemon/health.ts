// Notices when the project, the file that leads clients to the daemon, or its socket has been deleted.
import { statSync } from "node:fs";
import { UserError } from "../base/errors.js";
import { STATE_DIR } from "../base/paths.js";
import { type Address, addressFile } from "../rpc/address.js";

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}

/** Call it once the address is written. Returns a function that tells what has been taken away since. */
export function healthCheckOf({ root, socket }: Address): () => UserError | undefined {
  const inode = inodeOf(addressFile(root));
  return () => {
    if (inodeOf(addressFile(root)) !== inode) {
      const gone = inodeOf(root) === undefined ? root : `${root}/${STATE_DIR}`;
      return new UserError(`${gone} was deleted or moved, so the daemon stops. Start it again.`);
    }
    if (inodeOf(socket) !== undefined) return undefined;
    return new UserError(`The socket ${socket} was deleted, so the daemon stops. Start it again.`);
  };
}
