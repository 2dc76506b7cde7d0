// The tests that need a real Slurm; run.sh starts one. They share its node, so they run one after another.
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/slurm/*.real.ts"],
    testTimeout: 180_000,
    setupFiles: ["test/rig/setup.ts"],
    fileParallelism: false,
    reporters: "verbose",
  },
});
