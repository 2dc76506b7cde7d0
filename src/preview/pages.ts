// The HTML that the preview writes itself.
import { posix } from "node:path";
import { OWN_PREFIX } from "./messages.js";

/** With this query, a PDF or an image is sent as it is, and not inside a page. */
export const RAW = "raw";

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** Makes a page live. It goes after the page's own text, where it cannot displace the doctype or the charset. */
export function liveScript(version: string): string {
  return `<script src="${OWN_PREFIX}page.js" data-version="${escapeHtml(version)}" async></script>`;
}

function page(title: string, kind: string, body: string, head = ""): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(title)}</title>
<link rel="icon" href="data:,">
${head}<link rel="stylesheet" href="${OWN_PREFIX}pages.css">
<body class="${kind}">
${body}
`;
}

function linkTo(name: string): string {
  return `./${name.split("/").map(encodeURIComponent).join("/")}`;
}

export function listingPage(path: string, names: readonly string[]): string {
  const links = [...(path === "/" ? [] : ["../"]), ...names].map(
    (name) => `<li><a href="${escapeHtml(linkTo(name))}">${escapeHtml(name)}</a></li>`,
  );
  const note = names.length === 0 ? "<p>Nothing is built here yet.</p>" : "";
  return page(path, "text", `<h1>Files in ${escapeHtml(path)}</h1>${note}<ul>${links.join("")}</ul>`);
}

export function messagePage(path: string, message: string): string {
  return page(path, "text", `<h1>${escapeHtml(path)}</h1><p>${escapeHtml(message)}</p>`);
}

export function imagePage(path: string): string {
  const name = posix.basename(path);
  return page(name, "image", `<img src="${escapeHtml(linkTo(name))}?${RAW}" alt="${escapeHtml(name)}">`);
}

export function viewerPage(path: string): string {
  const name = posix.basename(path);
  const head = `<link rel="stylesheet" href="${OWN_PREFIX}pdfjs/pdf_viewer.css">\n`;
  const body = `<header>
  <h1>${escapeHtml(name)}</h1>
  <label>Page <input id="page" type="number" min="1" value="1"> of <span id="pages"></span></label>
  <div>
    <button id="zoom-out" aria-label="Zoom out">&minus;</button>
    <output id="zoom"></output>
    <button id="zoom-in" aria-label="Zoom in">+</button>
    <button id="fit">Fit width</button>
    <a id="file" href="${escapeHtml(linkTo(name))}?${RAW}" download="${escapeHtml(name)}">Download</a>
  </div>
</header>
<main><p id="message" hidden></p></main>
<script type="module" src="${OWN_PREFIX}viewer.js"></script>`;
  return page(name, "viewer", body, head);
}
