// What a `runjs` process does while it has no step yet. None of it touches the project.
import { pathToFileURL } from "node:url";
import { entryPath } from "../../install.js";
import { endSession } from "../session.js";
import { importModule } from "./main-module.js";
import { loadTsconfigLibrary } from "./tsconfig.js";

/** Loads what most scripts need, and so also Node's own loader of ES modules. */
export async function warmUp(): Promise<void> {
  const ours = ["api", "call", "script"].map((name) => pathToFileURL(entryPath(name)).href);
  await Promise.all([...ours, "node:fs", "node:fs/promises", "node:path"].map(importModule));
  loadTsconfigLibrary();
  // The hooks have begun a session, with variables that are not yet the step's.
  endSession();
}
