// Reads what a URL stands for, always whole, and tells whether a page's copy of it is still current.
//
// A version names what a page was given: `absent`, or a fingerprint and, after a colon, a digest of the content.
// Pages keep their versions themselves, so a change is noticed also if it came while they were not connected.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync, statSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { send } from "@fastify/send";
import type { Folder, ServedFile } from "./folder.js";
import type { Progress } from "./progress.js";

/** Longer answers are streamed. They stay whole too, unless their step rewrites its old output in place. */
const MAX_BUFFERED_BYTES = 32 * 2 ** 20;
/** The most that is kept of files that were served, for the case that their step fails. */
const MAX_KEPT_BYTES = 64 * 2 ** 20;
/** A file that is only written again is worth a comparison up to this size, which takes a few milliseconds. */
const MAX_COMPARED_BYTES = 4 * 2 ** 20;

export const ABSENT = "absent";

export interface FileContent {
  readonly kind: "file";
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Buffer | Readable;
  readonly version: string;
}

export type Content =
  | FileContent
  | { readonly kind: "listing"; readonly names: string[]; readonly version: string }
  | { readonly kind: "folder" | "failed" | "absent" };

function digestOf(content: Buffer | string): string {
  return createHash("sha256").update(content).digest("base64url");
}

function versionOfListing(names: readonly string[]): string {
  return `listing:${digestOf(names.join("\0"))}`;
}

function fileUrlOf(urlPath: string): string {
  return urlPath.endsWith("/") ? `${urlPath}index.html` : urlPath;
}

export class Contents {
  readonly #folder: Folder;
  readonly #progress: Progress;
  /** By real path, the most recently served last. */
  readonly #lastGood = new Map<string, FileContent & { body: Buffer }>();
  #keptBytes = 0;

  constructor(folder: Folder, progress: Progress) {
    this.#folder = folder;
    this.#progress = progress;
  }

  /** Waits while the file is being built. Rejects when `signal` aborts. */
  async read(urlPath: string, request: IncomingMessage, signal: AbortSignal): Promise<Content> {
    for (;;) {
      const file = this.#folder.locate(fileUrlOf(urlPath));
      if (!file) return { kind: "absent" };
      const state = await this.#progress.settledState(file, signal);
      // The step may have made a link of it.
      if (this.#folder.locate(fileUrlOf(urlPath))?.real !== file.real) continue;
      if (state.kind === "failed") return this.#lastGood.get(file.real) ?? state;
      if (state.kind !== "ready") return urlPath.endsWith("/") ? this.#listing(urlPath) : state;
      const content = await this.#readFile(file, state.fingerprint, request);
      if (content) return content;
    }
  }

  /**
   * The version that a page with `known` should go on with, or undefined if it has to load the URL again.
   * A page keeps what it has while the file is being built, and while its step fails.
   */
  revalidate(urlPath: string, known: string | undefined): string | undefined {
    const file = this.#folder.locate(fileUrlOf(urlPath));
    const state = file && this.#progress.stateOf(file);
    if (state?.kind === "building" || state?.kind === "failed") return known ?? ABSENT;
    if (file && state?.kind === "ready") {
      const [fingerprint, digest] = (known ?? state.fingerprint).split(":");
      if (fingerprint === state.fingerprint) return known ?? fingerprint;
      return digest && digest === this.#digestOf(file) ? `${state.fingerprint}:${digest}` : undefined;
    }
    const listing = urlPath.endsWith("/") ? this.#listing(urlPath) : undefined;
    const current = listing?.kind === "listing" ? listing.version : ABSENT;
    return current === (known ?? current) ? current : undefined;
  }

  /** Undefined if a step began to write the file meanwhile. */
  async #readFile(
    file: ServedFile,
    fingerprint: string,
    request: IncomingMessage,
  ): Promise<FileContent | undefined> {
    const isUnchanged = (): boolean => {
      const state = this.#progress.stateOf(file);
      return state.kind === "ready" && state.fingerprint === fingerprint;
    };
    // Only a GET brings the body, whose length we need for a HEAD too.
    const get = { method: "GET", headers: request.headers } as IncomingMessage;
    const {
      statusCode: status,
      headers,
      stream,
    } = await send(get, encodeURIComponent(file.path), {
      dotfiles: "allow",
      cacheControl: false,
      etag: false,
      lastModified: false,
    });
    let body: Buffer | Readable = stream;
    try {
      if (Number(headers["Content-Length"]) <= MAX_BUFFERED_BYTES) body = await buffer(stream);
      else await once(stream, "open");
    } catch (error) {
      if (isUnchanged()) throw error;
      return undefined;
    }
    if (!isUnchanged()) return void stream.destroy();
    const content = { kind: "file", status, headers, body, version: fingerprint } as const;
    if (status !== 200 || !Buffer.isBuffer(body)) return content;
    const version = body.length <= MAX_COMPARED_BYTES ? `${fingerprint}:${digestOf(body)}` : fingerprint;
    return this.#keep(file.real, { ...content, body, version });
  }

  #keep(path: string, content: FileContent & { body: Buffer }): FileContent {
    this.#keptBytes += content.body.length - (this.#lastGood.get(path)?.body.length ?? 0);
    this.#lastGood.delete(path);
    this.#lastGood.set(path, content);
    for (const [oldest, { body }] of this.#lastGood) {
      if (this.#keptBytes <= MAX_KEPT_BYTES) break;
      this.#lastGood.delete(oldest);
      this.#keptBytes -= body.length;
    }
    return content;
  }

  #digestOf({ real }: ServedFile): string | undefined {
    try {
      return statSync(real).size <= MAX_COMPARED_BYTES ? digestOf(readFileSync(real)) : undefined;
    } catch {
      return undefined;
    }
  }

  /** The served folder itself is listed also before it exists. */
  #listing(urlPath: string): Content {
    const dir = this.#folder.locate(urlPath);
    if (!dir || (urlPath !== "/" && this.#progress.stateOf(dir).kind !== "folder")) return { kind: "absent" };
    const names = this.#folder.list(dir);
    return { kind: "listing", names, version: versionOfListing(names) };
  }
}
