// The server of `stepup watch --serve`: who may ask, and what each request is answered with.
import { once } from "node:events";
import { statSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { relative } from "node:path";
import { pipeline } from "node:stream/promises";
import { send } from "@fastify/send";
import { errorMessage, UserError } from "../base/errors.js";
import { asDirectory, toRootPath } from "../base/paths.js";
import { packageDir } from "../install.js";
import type { Build } from "./build.js";
import { ABSENT, Contents, type FileContent } from "./content.js";
import { Folder, isPrivate, resolveLinks } from "./folder.js";
import { LivePages } from "./live.js";
import { OWN_PREFIX, SOCKET_PATH, VERSION_METRIC } from "./messages.js";
import { imagePage, listingPage, liveScript, messagePage, RAW, viewerPage } from "./pages.js";
import { Problems } from "./problems.js";
import { Progress } from "./progress.js";

const LOOPBACK = "127.0.0.1";
/** A foreign site can reach loopback under a name of its own. Any port is fine, since a tunnel may change it. */
const OWN_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/i;
/** The values of `Sec-Fetch-Dest` with which a browser asks for a page to show, and not for data. */
const SHOWN = new Set(["document", "iframe", "frame", "embed", "object"]);
const HTML = { "Content-Type": "text/html; charset=utf-8" };
const TEXT = { "Content-Type": "text/plain; charset=utf-8" };

export interface PreviewOptions {
  /** Absolute. It need not exist yet. */
  readonly folder: string;
  /** By default a free one. */
  readonly port?: number;
}

export interface Preview {
  readonly url: string;
  /** As the graph spells it. */
  readonly folder: string;
  close(): void;
}

type Answer = Pick<FileContent, "status" | "headers" | "body"> & { readonly version?: string };

function plain(status: number, text: string, headers: Record<string, string> = {}): Answer {
  return { status, headers: { ...TEXT, ...headers }, body: Buffer.from(`${text}\n`) };
}

function html(status: number, page: string, version: string): Answer {
  return { status, headers: HTML, body: Buffer.from(page), version };
}

function readable(urlPath: string): string {
  try {
    return decodeURIComponent(urlPath);
  } catch {
    return urlPath;
  }
}

async function ownFile(request: IncomingMessage, urlPath: string): Promise<Answer> {
  const name = urlPath.slice(OWN_PREFIX.length);
  const { statusCode, headers, stream } = await send(request, name, {
    root: `${packageDir}dist/preview`,
    index: false,
  });
  return { status: statusCode, headers, body: stream };
}

async function contentAnswer(
  contents: Contents,
  request: IncomingMessage,
  { pathname, search, searchParams }: URL,
  signal: AbortSignal,
): Promise<Answer> {
  const path = readable(pathname);
  // The viewers fetch the file themselves, so they can show why it is missing, and show it when it has come.
  if (request.headers["sec-fetch-dest"] === "document" && !searchParams.has(RAW)) {
    if (/\.pdf$/i.test(path)) return { status: 200, headers: HTML, body: Buffer.from(viewerPage(path)) };
    if (/\.(svg|png|jpe?g|gif|webp)$/i.test(path)) {
      return { status: 200, headers: HTML, body: Buffer.from(imagePage(path) + liveScript("")) };
    }
  }
  const content = await contents.read(pathname, request, signal);
  switch (content.kind) {
    case "file":
      return content;
    case "listing":
      return html(200, listingPage(path, content.names), content.version);
    case "folder":
      return plain(302, "This is a folder.", { Location: `./${pathname.split("/").at(-1)}/${search}` });
    case "failed":
      return html(503, messagePage(path, "The step that builds this file has not succeeded."), ABSENT);
    case "absent":
      return html(
        404,
        messagePage(path, "There is no such file. It is shown here once it is built."),
        ABSENT,
      );
  }
}

function withLiveScript(request: IncomingMessage, answer: Answer): Answer {
  const { status, headers, body, version } = answer;
  const isPage = headers["Content-Type"]?.startsWith("text/html") && status !== 206;
  const isShown = SHOWN.has(String(request.headers["sec-fetch-dest"] ?? "document"));
  if (!isPage || !isShown || version === undefined || !Buffer.isBuffer(body)) return answer;
  return { ...answer, body: Buffer.concat([body, Buffer.from(liveScript(version))]) };
}

async function answerTo(contents: Contents, request: IncomingMessage, signal: AbortSignal): Promise<Answer> {
  if (!OWN_HOST.test(request.headers.host ?? ""))
    return plain(403, `The preview answers only as localhost or ${LOOPBACK}.`);
  if (request.method !== "GET" && request.method !== "HEAD")
    return plain(405, "The preview only shows files.", { Allow: "GET, HEAD" });
  if (!request.url?.startsWith("/")) return plain(400, "A path starts with a slash.");
  const url = new URL(`http://${LOOPBACK}${request.url}`);
  if (url.pathname.startsWith(OWN_PREFIX)) return ownFile(request, url.pathname);
  return withLiveScript(request, await contentAnswer(contents, request, url, signal));
}

async function respond(
  contents: Contents,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const left = new AbortController();
  response.once("close", () => left.abort());
  const { status, headers, body, version } = await answerTo(contents, request, left.signal).catch((error) =>
    plain(500, `Cannot read this file: ${errorMessage(error)}`),
  );
  response.writeHead(status, {
    "Cache-Control": "no-store",
    // Keeps foreign sites from loading the files as their scripts or images.
    "Cross-Origin-Resource-Policy": "same-origin",
    ...headers,
    ...(Buffer.isBuffer(body) && { "Content-Length": body.length }),
    ...(version && { "Server-Timing": `${VERSION_METRIC};desc="${version}"` }),
  });
  if (Buffer.isBuffer(body)) response.end(body);
  else await pipeline(body, response);
}

function checkFolder(root: string, folder: string): void {
  const name = relative(root, folder);
  let real: string;
  try {
    real = resolveLinks(folder);
  } catch (error) {
    throw new UserError(`Cannot serve ${name}: ${errorMessage(error)}`);
  }
  if (isPrivate(relative(root, real)))
    throw new UserError(`Cannot serve ${name}: .stepup/ and .git/ are private.`);
  if (statSync(real, { throwIfNoEntry: false })?.isDirectory() === false)
    throw new UserError(`--serve takes a folder, and ${name} is a file. Name the folder that holds it.`);
}

/** Resolves once it listens. `root` is that of the project. */
export async function startPreview(
  root: string,
  { folder, port }: PreviewOptions,
  build: Build,
): Promise<Preview> {
  checkFolder(root, folder);
  const progress = new Progress(build);
  const contents = new Contents(new Folder(folder), progress);
  const pages = new LivePages(contents, new Problems(build), progress);
  const server = createServer((request, response) => {
    // A browser that leaves in the middle of an answer must not end the daemon.
    respond(contents, request, response).catch(() => response.destroy());
  });
  server.on("upgrade", (request, connection, head) => {
    const { host = "", origin } = request.headers;
    // A browser lets any site open a WebSocket, and the errors of steps are not for other sites.
    const isOurPage = OWN_HOST.test(host) && origin === `http://${host}`;
    if (isOurPage && request.url === SOCKET_PATH) pages.accept(request, connection, head);
    else connection.on("error", () => {}).end("HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n");
  });
  try {
    await once(server.listen(port ?? 0, LOOPBACK), "listening");
  } catch (error) {
    const isTaken = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
    const cause = isTaken
      ? `Port ${port} is taken.`
      : `Cannot listen on port ${port}: ${errorMessage(error)}.`;
    throw new UserError(`${cause} Choose another, or leave out --port to get a free one.`);
  }
  // If the daemon fails to start, the server must not keep the process alive.
  server.unref();
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/`,
    folder: toRootPath(root, "./", asDirectory(folder)),
    close() {
      pages.close();
      server.close().closeAllConnections();
    },
  };
}
