// Draws graphs with the Graphviz that is compiled to WebAssembly.
import { spawnSync } from "node:child_process";
import { errorMessage, UserError } from "../base/errors.js";
import { entryPath } from "../install.js";

/**
 * It takes a process of its own, because WebAssembly fits under `ulimit -v` only with a flag at the start of Node.
 * `name` is what an error calls the drawing.
 */
export function drawSvg(dot: string, name: string): string {
  const args = ["--disable-wasm-trap-handler", entryPath("draw-svg")];
  const { status, signal, error, stdout, stderr } = spawnSync(process.execPath, args, {
    input: dot,
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  if (status === 0) return stdout;
  throw new UserError(`Cannot draw ${name}: ${stderr?.trim() || signal || errorMessage(error)}`);
}
