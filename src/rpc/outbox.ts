// What waits to be sent on one connection. Sending never waits for the reader, and we can tell when it has stalled.
import type { Socket } from "node:net";
import { MAX_UNREAD_BYTES, STALLED_MS, STALLED_UNREAD_BYTES } from "../protocol/limits.js";

const PIECE_LENGTH = 64 * 2 ** 10;

export class Outbox {
  readonly #socket: Socket;
  readonly #onRoom: () => void;
  /** Whole lines, joined into pieces. */
  #pieces: string[] = [];
  #length = 0;
  #blockedSince: number | undefined;
  #ending = false;

  /** `onRoom` is called whenever it has sent something and is not backed up. */
  constructor(socket: Socket, onRoom: () => void) {
    this.#socket = socket;
    this.#onRoom = onRoom;
    socket.on("drain", () => {
      this.#blockedSince = undefined;
      this.#flush();
    });
  }

  get isBackedUp(): boolean {
    return this.#length > STALLED_UNREAD_BYTES;
  }

  get hasStalled(): boolean {
    if (this.#length > MAX_UNREAD_BYTES) return true;
    return (
      this.isBackedUp &&
      this.#blockedSince !== undefined &&
      performance.now() - this.#blockedSince > STALLED_MS
    );
  }

  send(json: string): void {
    if (this.#ending || this.#socket.destroyed) return;
    if (this.#length === 0) queueMicrotask(() => this.#flush());
    const last = this.#pieces.length - 1;
    if ((this.#pieces[last]?.length ?? PIECE_LENGTH) < PIECE_LENGTH) this.#pieces[last] += `${json}\n`;
    else this.#pieces.push(`${json}\n`);
    this.#length += json.length + 1;
  }

  discard(): void {
    this.#pieces = [];
    this.#length = 0;
  }

  /** Closes the connection once all is sent. */
  end(): void {
    this.#ending = true;
    this.#flush();
  }

  #flush(): void {
    while (this.#blockedSince === undefined && this.#pieces.length > 0 && !this.#socket.destroyed) {
      const piece = this.#pieces.shift() as string;
      this.#length -= piece.length;
      if (!this.#socket.write(piece)) this.#blockedSince = performance.now();
    }
    if (this.#ending && this.#pieces.length === 0) this.#socket.end();
    if (!this.isBackedUp) this.#onRoom();
  }
}
