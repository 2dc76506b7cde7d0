// Asks the real Python what the answer should be.
import { execFileSync } from "node:child_process";

/** Evaluates the Python `expression` once for each input, which it knows as `x`. */
export function askPython(expression: string, inputs: unknown[]) {
  const program = `import json, sys; print(json.dumps([${expression} for x in json.load(sys.stdin)]))`;
  const options = { input: JSON.stringify(inputs), encoding: "utf8", maxBuffer: 1 << 28 } as const;
  return JSON.parse(execFileSync("python3", ["-X", "utf8", "-c", program], options));
}
