// How long after the end of a step the browser shows its result.
import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, renameSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { launchChromium, pdfOf } from "../preview/chromium.js";
import { build, folder, median, ms, row, table, watch, write } from "./harness.js";

const EDITS = 11;
const PLAN = `import { copy, glob } from "stepup";
for (const name of glob("shown/*")) copy(name, "public/");`;

const isInstalled = (program) => spawnSync("/bin/sh", ["-c", 'command -v "$0"', program]).status === 0;

/** Each has a title, the name of a file, and its content after a number of edits. */
function documents() {
  const paragraphs = "<p>Some words in a paragraph.</p>".repeat(300);
  const plain = [
    ["A page of 300 paragraphs", "a.html", (i) => `<!doctype html><h1>Edit ${i}</h1>${paragraphs}`],
    ["A PDF of 20 pages, a line on each", "a.pdf", (i) => pdfOf(`Edit ${i}`, 20)],
  ];
  if (!isInstalled("latexmk") || !isInstalled("rsvg-convert")) return plain;
  const dir = folder("paper");
  const filter = (path) => !/\/(\.stepup|build|public)$/.test(path);
  cpSync(new URL("../../demo/paper", import.meta.url), dir, { recursive: true, filter });
  build(dir);
  const paper = readFileSync(`${dir}/public/paper.pdf`);
  return [
    ...plain,
    ["The PDF of demo/paper", "paper.pdf", (i) => Buffer.concat([paper, Buffer.from(`%${i}\n`)])],
  ];
}

/** Runs in each page. Reports its first paint, or for the viewer the frame after each swap of its panes. */
function reportShown() {
  const { timeOrigin } = performance;
  if (location.pathname.endsWith(".html")) {
    new PerformanceObserver((list) => {
      for (const { startTime } of list.getEntriesByName("first-contentful-paint"))
        window.shown(timeOrigin + startTime);
    }).observe({ type: "paint", buffered: true });
    return;
  }
  new MutationObserver((changes) => {
    if (changes.some(({ target }) => target.matches(".pane.shown")))
      requestAnimationFrame(() => setTimeout(() => window.shown(Date.now())));
  }).observe(document, { subtree: true, attributeFilter: ["class"] });
}

export async function preview() {
  if (!isInstalled("chromium")) {
    console.error("\nThe benchmark of the preview needs chromium.");
    return;
  }
  const cases = documents();
  const files = cases.map(([, name, contentAfter]) => [`shown/${name}`, contentAfter(0)]);
  const dir = folder("preview", { "plan.ts": PLAN, ...Object.fromEntries(files) });
  const daemon = await watch(dir, "--serve", "public");
  const { url } = (await daemon.client.call("daemon.info")).preview;
  const browser = await launchChromium();
  table("From the step's end to the browser's picture", "Median", "Slowest");
  for (const [title, name, contentAfter] of cases) {
    const page = await browser.newPage();
    let onShown;
    const nextShown = () => new Promise((resolve) => (onShown = resolve));
    await page.exposeFunction("shown", (time) => onShown(time));
    await page.addInitScript(reportShown);
    await Promise.all([nextShown(), page.goto(url + name)]);
    const delays = [];
    for (let i = 1; i <= EDITS; i++) {
      // As between a person's saves, the browser has finished with the last one.
      await delay(400);
      const [shown, events] = [nextShown(), await daemon.client.events("step.finished")];
      write(dir, ".draft", contentAfter(i));
      renameSync(`${dir}/.draft`, `${dir}/shown/${name}`);
      for await (const { time } of events) {
        delays.push((await shown) - time);
        break;
      }
    }
    row(title, ms(median(delays)), ms(Math.max(...delays)));
    await page.close();
  }
  await browser.close();
  await daemon.stop();
}
