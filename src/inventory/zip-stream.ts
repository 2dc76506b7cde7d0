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
/** So many small members may wait in memory for their turn. */
const BATCH_SIZE = 256;

export function zipStream(members: Iterable<Member>): Readable {
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const fail = (error: Error): void => void output.destroy(error);
  zip.on("error", fail);
  addAll(zip, members, fail).catch(fail);
  return output;
}

async function addAll(zip: ZipFile, members: Iterable<Member>, fail: (error: Error) => void): Promise<void> {
  const queue = new EntryQueue(zip);
  // A DOS date is local time, so it is made in local time. The other kind of timestamp would reveal the zone.
  const dated = { mtime: new Date(1980, 0, 1), forceDosTimestamp: true };
  for (const { name, mode, size, compress, content } of members) {
    const options = { ...dated, mode, compress };
    // Some readers cannot find the end of a streamed member that is not compressed.
    if (!compress || (size <= SMALL_BYTES && queue.length < BATCH_SIZE)) {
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
    queue.setAsideAllButLast();
  }
  queue.restore();
  zip.end();
}

interface Entry {
  doFileDataPump: unknown;
}

/**
 * yazl's private list of entries. After each member it searches that list from the start, and each entry holds on
 * to its data. So written entries are emptied and kept aside until the directory at the end needs them.
 * package.json pins the version for which this holds.
 */
class EntryQueue {
  readonly #zip: { entries: Entry[] };
  readonly #written: Entry[] = [];

  constructor(zip: ZipFile) {
    this.#zip = zip as unknown as { entries: Entry[] };
  }

  get length(): number {
    return this.#zip.entries.length;
  }

  setAsideAllButLast(): void {
    for (const entry of this.#zip.entries.splice(0, this.length - 1)) {
      entry.doFileDataPump = undefined;
      this.#written.push(entry);
    }
  }

  restore(): void {
    this.#zip.entries = this.#written.concat(this.#zip.entries);
  }
}
