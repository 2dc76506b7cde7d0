// Bundles each file of src/entries/ into dist/. Node needs about a millisecond for each module that it loads,
// and every script and command pays that, so we ship few files.
import { readdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { bundlePreview } from "./bundle-preview.js";

const root = fileURLToPath(new URL("..", import.meta.url));

function bundle(names, group) {
  return build({
    absWorkingDir: root,
    entryPoints: names.map((name) => `src/entries/${name}.ts`),
    outdir: "dist",
    chunkNames: `${group}-[hash]`,
    inject: group === "cli" ? ["tools/first-chunk.js"] : [],
    bundle: true,
    splitting: true,
    packages: "external",
    format: "esm",
    platform: "node",
    target: "node20.19",
    metafile: true,
    logLevel: "warning",
  });
}

// These meet in the process of a step and share its state. The more entries a build has, the finer its chunks.
const IN_STEPS = ["runjs", "api", "script", "call", "nglob", "inventory", "pipeline"];
const others = readdirSync(`${root}src/entries`)
  .map((name) => name.replace(/\.ts$/, ""))
  .filter((name) => !IN_STEPS.includes(name));
const results = await Promise.all([bundle(IN_STEPS, "step"), ...others.map((name) => bundle([name], name))]);

await bundlePreview(root);

const written = new Set(results.flatMap(({ metafile }) => Object.keys(metafile.outputs)));
for (const name of readdirSync(`${root}dist`)) {
  if (name.endsWith(".js") && !written.has(`dist/${name}`)) rmSync(`${root}dist/${name}`);
}
