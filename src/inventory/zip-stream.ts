// Turns members into the bytes of a ZIP archive, in bounded memory and in time that grows as their number does.
import { Readable } from "node:stream";
import { ZipFile } from "yazl";

export interface Member {
  name: string;
  mode: number;
  size: number;
  compress: boolean;
  /** Is read once, and not long before its turn. */
  content: Iterable<Buffer>;
}

/** A stream for each member costs more than deflating this much. */
const SMALL_BYTES = 1 << 16;
/** Small members that are deflated side by side. Each takes about 300 kB meanwhile. */
const BATCH_SIZE = 64;

export function zipStream(members: Iterable<Member>): Readable {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const fail = (error: Error): void => void output.destroy(error);
  zip.on("error", fail);
  addAll(zip, members, fail).catch(fail);
  return output;
}

async function addAll(zip: ZipFile, members: Iterable<Member>, fail: (error: Error) => void): Promise<void> {
  // After each member yazl looks through all of them for the next one, which is quadratic. So those that it has
  // written are kept out of its sight until it needs them for the directory at the end.
  const queue = zip as unknown as { entries: unknown[] };
  const written: unknown[] = [];
  // A DOS date is local time, so it is made in local time. The other kind of timestamp would reveal the zone.
  const dated = { mtime: new Date(1980, 0, 1), forceDosTimestamp: true };
  for (const { name, mode, size, compress, content } of members) {
    const options = { ...dated, mode, compress };
    // Some readers cannot find the end of a streamed member that is not compressed.
    if (!compress || (size <= SMALL_BYTES && queue.entries.length < BATCH_SIZE)) {
      zip.addBuffer(Buffer.concat([...content]), name, options);
      continue;
    }
    // Only a streamed member tells when its turn has come, and so that all before it are written.
    await new Promise<void>((resolve) =>
      zip.addReadStreamLazy(name, { ...options, size }, (deliver) => {
        deliver(null, Readable.from(content, { objectMode: false }).on("error", fail));
        resolve();
      }),
    );
    for (const entry of queue.entries.splice(0, queue.entries.length - 1)) written.push(entry);
  }
  queue.entries = written.concat(queue.entries);
  zip.end();
}
