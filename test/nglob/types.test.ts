// The types follow the pattern. Vitest strips types, so the compiler is asked directly.
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

test("a glob's type says what it iterates", () => {
  const program = ts.createProgram([fileURLToPath(new URL("typed-usage.ts", import.meta.url))], {
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
    lib: ["lib.es2023.d.ts"],
    module: ts.ModuleKind.NodeNext,
    types: ["node"],
  });
  const faults = ts.getPreEmitDiagnostics(program);
  expect(faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"))).toEqual([]);
});
