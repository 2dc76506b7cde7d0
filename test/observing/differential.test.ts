// The short form of test/soak/answers.soak.ts.
import { test } from "vitest";
import { compareWithRunsByHand } from "../rig/differential.js";
import { onLinux } from "./rig.js";

test.runIf(onLinux).for([1, 2, 3, 4, 5, 6])("random edits give what the commands give by hand (%i)", (seed) =>
  compareWithRunsByHand(seed, 8),
);
