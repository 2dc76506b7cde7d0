import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";
import { AbsentReporter } from "./test/rig/absent-reporter.js";

/** Vitest starts the largest files first. These are small and take longest, so they would end up running alone. */
const LONGEST = /(scenarios|manual|demo)\.test\.ts$/;

class LongestFirst extends BaseSequencer {
  override async sort(files) {
    const isLong = (file) => Number(LONGEST.test(file.moduleId));
    return (await super.sort(files)).sort((one, other) => isLong(other) - isLong(one));
  }
}

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Only a hang should reach these: no test measures time.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    globalSetup: ["test/rig/global-setup.ts"],
    setupFiles: ["test/rig/setup.ts"],
    reporters: ["default", new AbsentReporter()],
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
  },
});
