// Bundles each file of src/entries/ into dist/. Node needs about a millisecond per module it loads,
// and every plan, script and command pays that, so we ship few files.
import { readdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));

const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: ["src/entries/*.ts"],
  outdir: "dist",
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20.19",
  metafile: true,
  logLevel: "warning",
});

for (const name of readdirSync(`${root}dist`)) {
  if (name.endsWith(".js") && !(`dist/${name}` in metafile.outputs)) rmSync(`${root}dist/${name}`);
}
