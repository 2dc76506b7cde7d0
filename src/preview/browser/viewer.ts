// The PDF viewer. It shows each new version of its file at the page and zoom of the one before.
import { GlobalWorkerOptions, getDocument, PDFWorker } from "pdfjs-dist/legacy/build/pdf.mjs";
import { OWN_PREFIX } from "../messages.js";
import { Connection } from "./connection.js";
import { Pane, type Position } from "./pane.js";

const PDFJS = `${OWN_PREFIX}pdfjs/`;
/** The position outlives a reload of the tab under this key. */
const STORAGE_KEY = `stepup:${location.pathname}`;
const START: Position = { page: 1, zoom: "auto", top: 0, left: 0 };

function part<Type extends HTMLElement>(selector: string): Type {
  return document.querySelector(selector) as Type;
}

GlobalWorkerOptions.workerSrc = `${PDFJS}pdf.worker.min.mjs`;
/** Starting a worker takes longer than drawing a page, so all versions share one. */
const worker = new PDFWorker();
const pageField = part<HTMLInputElement>("#page");
const message = part("#message");
let shown = new Pane(part("main"));
let spare = new Pane(part("main"));

function position(): Position {
  if (shown.viewer.pdfDocument) return shown.position;
  return JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "null") ?? START;
}

function updateToolbar(): void {
  const { pdfDocument, currentPageNumber, pagesCount, currentScale } = shown.viewer;
  if (!pdfDocument) return;
  if (document.activeElement !== pageField) pageField.value = String(currentPageNumber);
  pageField.max = String(pagesCount);
  part("#pages").textContent = String(pagesCount);
  part("#zoom").textContent = `${Math.round(currentScale * 100)}%`;
}

async function show(data: ArrayBuffer): Promise<void> {
  const pdf = await getDocument({
    data,
    worker,
    cMapUrl: `${PDFJS}cmaps/`,
    standardFontDataUrl: `${PDFJS}standard_fonts/`,
    wasmUrl: `${PDFJS}wasm/`,
    isEvalSupported: false,
  }).promise;
  await spare.load(pdf, position());
  // The reader may have scrolled meanwhile.
  spare.position = position();
  [shown, spare] = [spare, shown];
  shown.element.classList.add("shown");
  spare.element.classList.remove("shown");
  if (document.activeElement?.closest("header") == null) shown.element.focus();
  updateToolbar();
}

async function load(): Promise<void> {
  let version: string | undefined;
  try {
    const response = await fetch(part<HTMLAnchorElement>("#file").href);
    version = /desc="(.*)"/.exec(response.headers.get("Server-Timing") ?? "")?.[1];
    if (!response.ok) throw new Error("It is not built.");
    await show(await response.arrayBuffer());
    message.hidden = true;
  } catch (error) {
    message.textContent = `Cannot show ${document.title}. ${(error as Error).message}`;
    message.hidden = false;
  }
  await spare.clear();
  // Without a version, say that we have nothing, so that we are told as soon as the file can be had.
  connection.use([{ path: location.pathname, version: version ?? "absent" }]);
}

let loading = Promise.resolve();
const connection = new Connection(() => {
  loading = loading.then(load);
});
loading = load();

for (const { events } of [shown, spare]) events.on("updateviewarea", updateToolbar);
pageField.onchange = () => {
  const { viewer, element } = shown;
  viewer.currentPageNumber = Math.min(
    Math.max(1, Math.trunc(pageField.valueAsNumber) || 1),
    viewer.pagesCount,
  );
  element.focus();
  updateToolbar();
};
part("#zoom-in").onclick = () => shown.viewer.increaseScale();
part("#zoom-out").onclick = () => shown.viewer.decreaseScale();
part("#fit").onclick = () => {
  shown.viewer.currentScaleValue = "page-width";
};
addEventListener("resize", () => {
  // Setting a zoom such as `page-width` works it out anew.
  const { pdfDocument, currentScaleValue } = shown.viewer;
  if (pdfDocument) shown.viewer.currentScaleValue = currentScaleValue;
});
addEventListener("pagehide", () => sessionStorage.setItem(STORAGE_KEY, JSON.stringify(position())));
