// Lays out the DOT graph on standard input, and prints it as SVG. See exec/graphviz.ts.
import { text } from "node:stream/consumers";
import { instance } from "@viz-js/viz";
import { errorMessage } from "../base/errors.js";

try {
  process.stdout.write((await instance()).renderString(await text(process.stdin), { format: "svg" }));
} catch (error) {
  console.error(errorMessage(error));
  process.exitCode = 1;
}
