// The preview's answers, through plain HTTP.
import { once } from "node:events";
import { symlinkSync, truncateSync } from "node:fs";
import { request } from "node:http";
import { createServer } from "node:net";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import WebSocket from "ws";
import { Project, planOf, tagged } from "../rig/project.js";

async function serve(project, folder = "public") {
  const daemon = await project.watch(["--serve", folder]);
  const { preview } = await daemon.client.call("daemon.info");
  const { port } = new URL(preview.url);
  /** Unlike `fetch`, it sends the path and the headers as they are given. */
  const get = async (path, options = {}) => {
    const [response] = await once(request({ host: "127.0.0.1", port, path, ...options }).end(), "response");
    const body = await buffer(response);
    return { status: response.statusCode, headers: response.headers, body, text: body.toString() };
  };
  return { daemon, preview, port, get };
}

test("it serves the folder and nothing else, to this machine's own pages", async () => {
  const project = new Project({
    "plan.ts": planOf('staticFiles("page.html"); copy("page.html", "public/index.html");'),
    "page.html": "<p>one</p>",
    "notes.txt": "private",
    "public-not/notes.txt": "private",
    "public/.git/config": "private",
    "public/sub/.stepup/log": "private",
    "public/sub/<i>é %#?.txt": "0123456789",
  });
  symlinkSync("../notes.txt", project.path("public/out"));
  symlinkSync("../public-not", project.path("public/folder"));
  symlinkSync(".git/config", project.path("public/config"));
  symlinkSync("loop", project.path("public/loop"));
  symlinkSync("index.html", project.path("public/alias.html"));
  const { daemon, preview, port, get } = await serve(project);
  expect(tagged((await daemon.settle()).log, "DIRECTOR")).toContain(`Serving public/ at ${preview.url}`);
  expect(preview).toEqual({ url: `http://127.0.0.1:${port}/`, folder: "public/" });

  for (const path of ["/", "/alias.html"])
    expect((await get(path)).text).toMatch(/^<p>one<\/p><script [^<]*<\/script>$/);
  expect((await get("/", { headers: { "sec-fetch-dest": "empty" } })).text).toBe("<p>one</p>");
  expect(project.read("public/index.html")).toBe("<p>one</p>");

  expect((await get("/sub")).headers.location).toBe("./sub/");
  const listing = (await get("/sub/")).text;
  expect(listing).not.toContain("<i>");
  const [, link] = listing.match(/href="\.\/(%3C.*?)"/);
  expect(await get(`/sub/${link}`, { headers: { range: "bytes=2-4" } })).toMatchObject({
    status: 206,
    text: "234",
  });
  expect((await get(`/sub/${link}`, { method: "HEAD" })).headers["content-length"]).toBe("10");

  const outside = [
    "/../notes.txt",
    "/%2e%2e/notes.txt",
    "/..%2fnotes.txt",
    "/out",
    "/folder/",
    "/folder/notes.txt",
  ];
  const hidden = ["/.git/config", "/.git/", "/%2egit/config", "/config", "/sub/.stepup/log"];
  const own = ["/.stepup/format", "/%2estepup/format", "/.stepup/..%2fcli.js"];
  for (const path of [...outside, ...hidden, ...own, "/%", "/%00", "/loop", "/absent", "/index.html/x"]) {
    const { status, text } = await get(path);
    expect([403, 404], path).toContain(status);
    expect(text, path).not.toMatch(/private|notes\.txt<\/a>/);
  }
  for (const host of ["example.invalid", `localhost.example.invalid:${port}`])
    expect((await get("/", { headers: { host } })).status).toBe(403);
  expect((await get("/", { headers: { host: "localhost:1234" } })).status).toBe(200);
  expect((await get("/", { method: "POST" })).status).toBe(405);

  const connect = (origin) => new WebSocket(`ws://127.0.0.1:${port}/.stepup/live`, { origin });
  await expect(once(connect("http://example.invalid"), "open")).rejects.toThrow("403");
  const socket = connect(`http://127.0.0.1:${port}`);
  expect(String(await once(socket, "message"))).toContain('"problems":[]');
  for (const junk of ["{", "7", "[null, 1, {}]", '[{"path": "/", "version": "old"}]']) socket.send(junk);
  expect(String(await once(socket, "message"))).toContain("changed");

  await daemon.client.call("daemon.shutdown");
  expect((await daemon.ended).code).toBe(0);
});

test.for([
  ["a file", "public/a.txt"],
  ["a built folder", "public/"],
])("a request waits for %s, and gets the last good content while the step fails", async ([, out]) => {
  const project = new Project({ "a.txt": "one\n" });
  const [planning, writing] = [project.gate("planning"), project.gate("writing")];
  const command = `echo start > public/a.txt; ${writing.command}; grep -v bad a.txt >> public/a.txt`;
  project.write(
    "plan.ts",
    planOf(`(await import("node:child_process")).execSync("${planning.command}");
staticFiles("a.txt"); runsh("mkdir -p public; ${command}", { inp: "a.txt", out: "${out}" });`),
  );
  const { daemon, get } = await serve(project);
  // The server takes requests in order, so by this answer it has seen those before.
  const hasSeenRequests = () => get("/.stepup/page.js");

  await planning.reached();
  const [early, absent] = [get("/a.txt"), get("/absent")];
  await hasSeenRequests();
  planning.open();
  await writing.reached();
  const halfway = get("/a.txt");
  await hasSeenRequests();
  writing.open();
  expect([(await early).text, (await halfway).text, (await absent).status]).toEqual([
    "start\none\n",
    "start\none\n",
    404,
  ]);

  await daemon.settle();
  writing.close();
  project.save("a.txt", "two\n");
  await writing.reached();
  const again = get("/a.txt");
  const leaving = new AbortController();
  const left = get("/a.txt", { signal: leaving.signal }).catch((error) => error.name);
  await hasSeenRequests();
  leaving.abort();
  writing.open();
  expect([(await again).text, await left]).toEqual(["start\ntwo\n", "AbortError"]);

  project.save("a.txt", "bad\n");
  expect((await daemon.settle()).exitCode).toBe(2);
  expect((await get("/a.txt")).text).toBe("start\ntwo\n");
});

test("what a failed step left is not served, and a large file is streamed", async () => {
  const project = new Project({
    "plan.ts": planOf('runsh("echo half > half.txt; exit 1", { out: "half.txt" });'),
    "large.bin": "",
  });
  truncateSync(project.path("large.bin"), 33 * 2 ** 20);
  const { get } = await serve(project, ".");
  expect((await get("/half.txt")).status).toBe(503);
  expect((await get("/large.bin")).body.length).toBe(33 * 2 ** 20);
});

test("mistakes in the flags are explained, and a detached daemon tells its address", async () => {
  const project = new Project({ "plan.ts": planOf(""), "a.pdf": "" });
  const other = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => other.close());
  await once(other, "listening");
  const port = String(other.address().port);
  for (const [args, message] of [
    [["--serve", ".", "--port", port], `Port ${port} is taken.`],
    [["--serve", ".", "--port", port, "--detach"], `Port ${port} is taken.`],
    [["--serve", ".", "--port", "65536"], "up to 65535"],
    [["--port", port], "--port needs --serve"],
    [["--serve", "a.pdf"], "a.pdf is a file"],
    [["--serve", ".stepup"], "private"],
  ]) {
    expect(await project.run("watch", ...args)).toEqual({ code: 1, log: expect.stringContaining(message) });
  }
  await once(other.close(), "close");
  const { log } = await project.run("watch", "--detach", "--serve", "public", "--port", port);
  expect(log).toContain(`Serving public/ at http://127.0.0.1:${port}/`);
  expect(await (await fetch(`http://127.0.0.1:${port}/`)).text()).toContain("Nothing is built here yet");
});
