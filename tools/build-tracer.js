// Compiles the tracer into dist/. Without it stepup still works, so a failure here is only reported.
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
mkdirSync("dist", { recursive: true });

if (process.platform === "linux") {
  const program = `dist/tracer-${process.arch}`;
  const sources = readdirSync("src/tracer").flatMap((name) =>
    name.endsWith(".c") ? `src/tracer/${name}` : [],
  );
  // A daemon may be running the old one.
  const draft = `${program}.new`;
  const { status } = spawnSync("cc", ["-std=gnu11", "-O2", "-s", "-o", draft, ...sources], {
    stdio: ["ignore", 2, 2],
  });
  if (status === 0) renameSync(draft, program);
  else {
    rmSync(program, { force: true });
    console.error("The tracer was not built. Observing steps needs a C compiler, as cc on the PATH.");
  }
}
