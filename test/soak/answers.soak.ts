// Random plans of real commands under random edits, compared with the same commands run by hand.
import { test } from "vitest";
import { compareWithRunsByHand } from "../rig/differential.js";
import { OBSERVES } from "./settings.js";

const FIRST = Number(process.env.SOAK_FIRST_SEED ?? 1);
const SEEDS = Array.from({ length: Number(process.env.SOAK_SEEDS ?? 300) }, (_, i) => FIRST + i);

test.runIf(OBSERVES).for(SEEDS)("random edits give what the commands give by hand (%i)", (seed) =>
  compareWithRunsByHand(seed, 10),
);
