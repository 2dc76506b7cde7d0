// Vitest strips types, so the compiler is asked directly.
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

test("the parameters of a task's function follow from its other arguments", () => {
  const file = fileURLToPath(new URL("typed-usage.ts", import.meta.url));
  const program = ts.createProgram([file], {
    strict: true,
    noUncheckedIndexedAccess: true,
    target: ts.ScriptTarget.ES2023,
    lib: ["lib.es2023.d.ts"],
    module: ts.ModuleKind.NodeNext,
    types: [],
  });
  const faults = program.getSemanticDiagnostics(program.getSourceFile(file));
  expect(ts.formatDiagnostics(faults, ts.createCompilerHost({}))).toBe("");
});
