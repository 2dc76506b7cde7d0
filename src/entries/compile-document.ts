// The process of a `compile-document` step.
import { UserError } from "../base/errors.js";
import { compileDocument } from "../documents/compile.js";

try {
  compileDocument(process.argv.slice(2));
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
