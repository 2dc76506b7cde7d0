import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { Project, planOf, REPOSITORY, until } from "../rig/project.js";

test("the reload demo serves its folder alone, and reloads when a build has changed it", async () => {
  const project = new Project({
    "page.html": "<p>one</p>",
    "notes.txt": "private",
    "plan.ts": planOf(
      'staticFiles("page.html", "notes.txt"); copy("page.html", "public/index.html"); copy("notes.txt", "notes.bak");',
    ),
  });
  const daemon = await project.watch();
  await daemon.settle();
  const demo = project.spawn(process.execPath, [`${REPOSITORY}demo/reload/reload.js`, "public", "0"]);
  const [, port] = await until(() => demo.log.match(/http:\/\/127\.0\.0\.1:(\d+)/));
  const fetch = async (path, headers) =>
    (await once(get({ host: "127.0.0.1", port, path, headers }), "response"))[0];

  expect(await text(await fetch("/"))).toMatch(/^<p>one<\/p><script>.*EventSource/);
  for (const path of ["/../notes.txt", "/%2e%2e/notes.txt", "/%", "/absent"]) {
    expect((await fetch(path)).resume().statusCode, path).toBe(404);
  }
  expect((await fetch("/", { host: "example.invalid" })).resume().statusCode).toBe(403);

  const browser = (await fetch("/.reload")).on("error", () => {});
  project.write("notes.txt", "not served");
  await daemon.settle();
  project.write("page.html", "<p>two</p>");
  expect(String(await once(browser, "data"))).toBe("data: reload\n\n");
  expect(await text(await fetch("/"))).toContain("two");

  await daemon.client.call("daemon.shutdown");
  expect((await demo.ended).log.match(/Reloading/g)).toHaveLength(1);
});
