import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/soak/*.soak.ts"],
    testTimeout: 7_200_000,
    globalSetup: ["test/rig/global-setup.ts"],
    setupFiles: ["test/rig/setup.ts"],
    fileParallelism: false,
  },
});
