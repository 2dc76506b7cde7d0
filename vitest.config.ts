import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Only a hang should reach these: no test measures time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    setupFiles: ["test/rig/setup.ts"],
    maxWorkers: 3,
  },
});
