// Bundles each file of src/entries/ into dist/. Node needs about a millisecond for each module that it loads,
// and every script and command pays that, so we ship few files.
import { isAscii } from "node:buffer";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { bundlePreview } from "./bundle-preview.js";

const root = fileURLToPath(new URL("..", import.meta.url));

const COMMON = {
  absWorkingDir: root,
  bundle: true,
  packages: "external",
  platform: "node",
  target: "node20.19",
  metafile: true,
  logLevel: "warning",
};

/** The public modules that meet `runjs` in the process of a step, and share its state. */
const IN_STEPS = ["api", "script", "call", "nglob", "inventory", "pipeline", "documents"];

const sourceOf = (name) => `src/entries/${name}.ts`;

/** Resolves with the paths that it wrote, like the next two. */
async function bundleAlone(name) {
  const { metafile } = await build({
    ...COMMON,
    entryPoints: [sourceOf(name)],
    outdir: "dist",
    chunkNames: `${name}-[hash]`,
    inject: name === "cli" ? ["tools/first-chunk.js"] : [],
    splitting: true,
    format: "esm",
  });
  return Object.keys(metafile.outputs);
}

/** All that a step may load is one function in step-code.js, where each entry is evaluated at its first use. */
async function bundleStepCode() {
  const entries = ["runjs", ...IN_STEPS].map(
    (name) => `exports.${name} = () => require("./${sourceOf(name)}");`,
  );
  const outfile = "dist/step-code.js";
  await build({
    ...COMMON,
    stdin: { contents: entries.join("\n"), resolveDir: root },
    outfile,
    format: "cjs",
    banner: {
      js: `(function (exports, require, __filename, nativeImport) {
"use strict";
const importMetaUrl = require("node:url").pathToFileURL(__filename).href;`,
    },
    footer: { js: "})" },
    define: { "import.meta.url": "importMetaUrl" },
    // Code from V8's cache cannot use `import()`. It becomes `require`, and `nativeImport` is the real one.
    supported: { "dynamic-import": false },
  });
  const code = readFileSync(root + outfile);
  // esbuild escapes strings and names, but not regular expressions and tagged templates.
  if (!isAscii(code)) throw new Error(`${outfile} must be ASCII. Write other characters as \\u escapes.`);
  const digest = createHash("sha256").update(code).digest("hex");
  await build({
    ...COMMON,
    entryPoints: ["src/entries/step.cts"],
    outfile: "dist/step.cjs",
    format: "cjs",
    define: { BUNDLE_DIGEST: JSON.stringify(digest) },
  });
  return [outfile];
}

/** The file of each of these modules only passes on the exports that step.cjs gives it. */
async function writeStepModules() {
  const options = { ...COMMON, entryPoints: IN_STEPS.map(sourceOf), outdir: "dist", format: "esm" };
  const { metafile } = await build({ ...options, write: false });
  for (const name of IN_STEPS) {
    const names = metafile.outputs[`dist/${name}.js`].exports;
    // An export may have a reserved word for its name.
    const lines = [
      'import { createRequire } from "node:module";',
      `const { ${names.map((one) => `${one}: _${one}`).join(", ")} } = createRequire(import.meta.url)("./step.cjs").${name}();`,
      `export { ${names.map((one) => `_${one} as ${one}`).join(", ")} };`,
    ];
    writeFileSync(`${root}dist/${name}.js`, `${lines.join("\n")}\n`);
  }
  return Object.keys(metafile.outputs);
}

const others = readdirSync(`${root}src/entries`)
  .flatMap((name) => /^(.*)\.ts$/.exec(name)?.[1] ?? [])
  .filter((name) => name !== "runjs" && !IN_STEPS.includes(name));
const written = new Set(
  (await Promise.all([bundleStepCode(), writeStepModules(), ...others.map(bundleAlone)])).flat(),
);
await bundlePreview(root);
for (const name of readdirSync(`${root}dist`)) {
  if (name.endsWith(".js") && !written.has(`dist/${name}`)) rmSync(`${root}dist/${name}`);
}
