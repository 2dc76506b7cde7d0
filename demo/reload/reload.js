// Serves a folder to this machine only, and reloads the browser when a build has changed something in it.
//
//   stepup -C demo/report watch --detach
//   node demo/reload/reload.js [FOLDER] [PORT]
import { readFile, realpath } from "node:fs/promises";
import { createServer } from "node:http";
import { basename, dirname, extname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { connect } from "stepup/client";

const [folder = fileURLToPath(new URL("../report/public", import.meta.url)), port = 8000] =
  process.argv.slice(2);
const TYPES = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css",
  ".js": "text/javascript",
  ".json": "application/json",
  ".svg": "image/svg+xml",
  ".png": "image/png",
  ".pdf": "application/pdf",
};
const RELOADER = '<script>new EventSource("/.reload").onmessage = () => location.reload();</script>';

function fail(error) {
  console.error(error.message);
  process.exit(1);
}

// The folder itself may not be built yet.
const parent = await realpath(dirname(resolve(folder))).catch(fail);
const served = join(parent, basename(resolve(folder)), "/");
const client = await connect(parent).catch(fail);
const { root } = await client.call("daemon.info");
const events = await client.events("step.finished", "file.changed", "file.cleaned", "build.finished");
const browsers = new Set();

async function serve(request, response) {
  // A page from elsewhere can reach loopback too, under a name of its own.
  if (!/^(localhost|127\.0\.0\.1)(:\d+)?$/.test(request.headers.host)) return response.writeHead(403).end();
  const path = decodeURIComponent(request.url.split("?")[0]).replace(/\/$/, "/index.html");
  if (path === "/.reload") {
    browsers.add(response.on("close", () => browsers.delete(response)));
    return response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
  }
  const file = await realpath(join(served, path));
  if (!file.startsWith(`${await realpath(served)}/`)) throw new Error("It is outside the folder.");
  const body = await readFile(file);
  response.writeHead(200, {
    "content-type": TYPES[extname(file)] ?? "text/plain",
    "cache-control": "no-store",
  });
  response.end(extname(file) === ".html" ? body + RELOADER : body);
}

const server = createServer((request, response) =>
  serve(request, response).catch(() =>
    response
      .writeHead(404, { "content-type": TYPES[".html"] })
      .end(`Not found, or not built yet.${RELOADER}`),
  ),
);
server.on("error", fail).listen(Number(port), "127.0.0.1", () => {
  console.log(`Serving ${served} at http://127.0.0.1:${server.address().port}/`);
});

const isServed = ({ path }) => resolve(root, path).startsWith(served);
let hasChanged = false;
for await (const event of events) {
  if (event.type === "step.finished") {
    // A step that has left the graph meanwhile cannot be asked about.
    const step = hasChanged
      ? undefined
      : await client.call("steps.get", { step: event.label }).catch(() => {});
    hasChanged ||= step?.outputs.some(isServed) ?? false;
  } else if (event.path) hasChanged ||= isServed(event);
  else if (event.type === "build.finished" && hasChanged) {
    hasChanged = false;
    console.log("Reloading");
    for (const browser of browsers) browser.write("data: reload\n\n");
  }
}
fail(new Error("The connection to the daemon has ended."));
