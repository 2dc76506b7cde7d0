// The package.json that Node would consult for a file.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isFile } from "./sources.js";

export function packageJsonOf(file: string): string | undefined {
  const folder = dirname(file);
  const path = join(folder, "package.json");
  if (isFile(path)) return path;
  return folder === "/" ? undefined : packageJsonOf(folder);
}

export function isInModulePackage(file: string): boolean {
  const path = packageJsonOf(file);
  try {
    return path !== undefined && JSON.parse(readFileSync(path, "utf8")).type === "module";
  } catch {
    // Node reports a broken package.json itself.
    return false;
  }
}
