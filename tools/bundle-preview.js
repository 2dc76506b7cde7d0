// Builds what the preview sends to browsers, in dist/preview/. The package pdfjs-dist takes 41 MB and pulls in a
// native canvas of 32 MB, so it is no dependency of ours: we ship the 5 MB of it that the viewer loads.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { build } from "esbuild";

const PDFJS_FILES = [
  "LICENSE",
  "legacy/build/pdf.min.mjs",
  "legacy/build/pdf.worker.min.mjs",
  "legacy/web/pdf_viewer.mjs",
  "legacy/web/pdf_viewer.css",
  "legacy/web/images",
  "cmaps",
  "standard_fonts",
  "wasm",
];

function copyPdfjs(root) {
  const [from, to] = [`${root}node_modules/pdfjs-dist`, `${root}dist/preview/pdfjs`];
  const stamp = JSON.stringify([
    JSON.parse(readFileSync(`${from}/package.json`, "utf8")).version,
    PDFJS_FILES,
  ]);
  if (existsSync(`${to}/copied.json`) && readFileSync(`${to}/copied.json`, "utf8") === stamp) return;
  rmSync(to, { recursive: true, force: true });
  const filter = (path) => !path.includes("nowasm_fallback");
  for (const path of PDFJS_FILES)
    cpSync(`${from}/${path}`, `${to}/${basename(path)}`, { recursive: true, filter });
  writeFileSync(`${to}/copied.json`, stamp);
}

const importCopies = {
  name: "import-copies-of-pdfjs",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^pdfjs-dist\// }, ({ path }) => ({
      path: `./pdfjs/${basename(path).replace(/^pdf\.mjs$/, "pdf.min.mjs")}`,
      external: true,
    })),
};

export async function bundlePreview(root) {
  const bundle = (names, format) =>
    build({
      absWorkingDir: root,
      entryPoints: names.map((name) => `src/preview/browser/${name}`),
      outdir: "dist/preview",
      bundle: true,
      format,
      target: "es2022",
      plugins: [importCopies],
      logLevel: "warning",
    });
  copyPdfjs(root);
  // page.js runs among the scripts of a user's page, and must add no global names.
  await Promise.all([bundle(["page.ts"], "iife"), bundle(["viewer.ts", "pages.css"], "esm")]);
}
