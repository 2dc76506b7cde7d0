// The preview in a real browser.
import { afterAll, expect, onTestFinished, test } from "vitest";
import { needs } from "../rig/programs.js";
import { Project, planOf, until } from "../rig/project.js";
import { launchChromium, pdfOf } from "./chromium.js";

let browser;
afterAll(() => browser?.close());

async function open(project, path) {
  needs("chromium");
  browser ??= await launchChromium();
  const daemon = await project.watch(["--serve", "public"]);
  const { url } = (await daemon.client.call("daemon.info")).preview;
  const page = await browser.newPage({ viewport: { width: 800, height: 600 } });
  const errors = [];
  onTestFinished(async () => {
    await page.close();
    expect(errors).toEqual([]);
  });
  page.setDefaultTimeout(0);
  page.on("pageerror", (error) => errors.push(error));
  await daemon.settle();
  await page.goto(url + path);
  return { daemon, page, url };
}

/** Copies NAME to public/NAME, and fails with the lines that have "bad" in them. */
const PLAN =
  planOf(`for (const name of ["*.html", "*.css", "*.pdf", "*.svg"].flatMap((pattern) => [...glob(pattern)])) {
  runsh("if grep bad \${inp} >&2; then exit 1; fi; cp \${inp} \${out}", { inp: name, out: "public/" + name });
}`);

test("a page follows the files that it uses, keeps its scroll position, and shows an error until it is mended", async () => {
  const html = (
    text,
  ) => `<!doctype html><link rel="stylesheet" href="a.css"><link rel="stylesheet" href="own.css">
<h1 style="height: 5000px">${text}</h1><script>sessionStorage.loads = Number(sessionStorage.loads ?? 0) + 1</script>`;
  const project = new Project({
    "plan.ts": PLAN,
    "index.html": html("one"),
    "a.css": "",
    "b.css": "",
    "public/own.css": "",
  });
  const { daemon, page, url } = await open(project, "");
  const hasStyle = (name, value) =>
    page.waitForFunction(
      ([name, value]) => document.body && getComputedStyle(document.body)[name] === value,
      [name, value],
    );
  const alert = page.getByRole("alert");

  await page.evaluate("scrollTo(0, 1234)");
  project.save("index.html", html("two"));
  await page.getByText("two").waitFor();
  await page.waitForFunction("scrollY === 1234");
  project.save("a.css", "body { order: 1 }");
  await hasStyle("order", "1");
  project.save("public/own.css", "body { order: 2 }");
  await hasStyle("order", "2");
  await page.waitForFunction("scrollY === 1234");

  // None of these three is a reason to reload.
  project.save("b.css", "/* unused */");
  await daemon.client.call("steps.rerun", { step: "public/index.html" });
  await daemon.settle();
  const markup = '<img src="x" onerror="document.title = 1"> is bad';
  project.save("index.html", markup);
  expect(await alert.locator("pre").textContent()).toBe(markup);
  expect(await page.locator("h1").textContent()).toBe("two");
  expect(await page.evaluate("sessionStorage.loads")).toBe("4");

  await page.reload();
  await alert.waitFor();
  expect(await page.locator("h1").textContent()).toBe("two");
  project.save("index.html", html("two"));
  await alert.waitFor({ state: "detached" });

  project.save("plan.ts", `${PLAN}runsh("true", { inp: "nowhere.txt" });`);
  await alert.getByText("nowhere.txt does not exist").waitFor();
  project.save("plan.ts", PLAN);
  await alert.waitFor({ state: "detached" });

  await daemon.client.call("daemon.shutdown");
  await page.getByText("stepup is not running").waitFor();
  await daemon.ended;
  project.save("index.html", html("three"));
  await project.watch(["--serve", "public", "--port", new URL(url).port]);
  await page.getByText("three").waitFor();
});

test("a listing, a missing page and an image follow the build too", async () => {
  const project = new Project({ "plan.ts": PLAN });
  const svg = (width) => `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="9"/>`;
  const { page, url } = await open(project, "");
  project.save("a.svg", svg(10));
  await page.getByRole("link", { name: "a.svg" }).click();
  await page.waitForFunction("document.images[0]?.width === 10");
  project.save("a.svg", svg(20));
  await page.waitForFunction("document.images[0]?.width === 20");

  expect((await page.goto(`${url}late.html`)).status()).toBe(404);
  project.save("late.html", "<p>arrived</p>");
  await page.getByText("arrived").waitFor();
});

test("a PDF keeps its page and zoom through an edit, an error and a reload", async () => {
  const project = new Project({ "plan.ts": PLAN, "a.pdf": "bad from the start" });
  const { page } = await open(project, "a.pdf");
  const shows = (text) => page.locator(".shown").getByText(text).waitFor();
  const position = async () => ({
    page: await page.locator("#page").inputValue(),
    zoom: await page.locator("#zoom").textContent(),
    top: await page.locator(".shown").evaluate((pane) => pane.scrollTop),
  });
  await page.getByRole("alert").getByText("bad from the start").waitFor();
  project.save("a.pdf", pdfOf("one", 5));
  await shows("one on page 1");
  const start = await position();

  await page.getByLabel("Zoom in").click();
  await page.locator("#page").fill("3");
  await page.keyboard.press("Enter");
  await page.locator(".shown").evaluate((pane) => pane.scrollBy(0, 55));
  await shows("one on page 3");
  const chosen = await position();
  expect(chosen.page).toBe("3");
  expect(chosen.zoom).not.toBe(start.zoom);

  project.save("a.pdf", pdfOf("two", 6));
  await shows("two on page 3");
  expect(await position()).toEqual(chosen);
  expect(await page.locator("#pages").textContent()).toBe("6");

  project.save("a.pdf", "bad again");
  await page.getByRole("alert").getByText("bad again").waitFor();
  await page.reload();
  await shows("two on page 3");
  expect(await position()).toEqual(chosen);

  project.save("a.pdf", "no PDF");
  await page.getByText("Cannot show a.pdf").waitFor();
  project.save("a.pdf", pdfOf("three", 2));
  await shows("three on page 2");
  await until(async () => !(await page.getByText("Cannot show").isVisible()));
  expect(await page.getByRole("alert").count()).toBe(0);
});
