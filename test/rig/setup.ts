import { resolve } from "node:path";
import fc from "fast-check";

// Property tests repeat exactly; PROPERTY_SEED explores further.
fc.configureGlobal({ seed: Number(process.env.PROPERTY_SEED ?? 1) });

// Modes count as content, and the log shows them.
process.umask(0o022);

// Node reads this bundle at every start, which triples the cost of each plan that a test runs.
delete process.env.NODE_EXTRA_CA_CERTS;

// Where "make typst" puts it.
process.env.PATH += `:${resolve(import.meta.dirname, "../../build/typst")}`;
