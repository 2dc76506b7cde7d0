import { chmodSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { render } from "../../src/pipeline/dry-run/draw.js";
import { Project } from "../rig/project.js";

test("formats other than dot and svg are left to Graphviz, if it is installed", async () => {
  const project = new Project();
  vi.stubEnv("PATH", project.dir);
  onTestFinished(() => void vi.unstubAllEnvs());
  await expect(render("digraph {}\n", "png")).rejects.toThrow("needs Graphviz's program dot");

  project.write(
    "dot",
    '#!/bin/sh\nread graph\n[ "$1" = -Tpng ] || { echo "no $1" >&2; exit 1; }\necho "$1 $graph"\n',
  );
  chmodSync(project.path("dot"), 0o755);
  expect(String(await render("digraph {}\n", "png"))).toBe("-Tpng digraph {}\n");
  await expect(render("digraph {}\n", "pgn")).rejects.toThrow('as "pgn": no -Tpgn');
});
