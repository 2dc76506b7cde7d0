import { afterEach, expect, test, vi } from "vitest";
import { Progress } from "../../src/inventory/progress.js";

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

test.each([
  [true, 50, ""],
  [true, 500, "\r\x1b[KHashing 5.0 GB: 20%\r\x1b[K"],
  [false, 500, ""],
])("with a terminal: %s, work of %i ms writes %j", (isTTY, milliseconds, expected) => {
  let written = "";
  vi.useFakeTimers({ toFake: ["performance"] });
  vi.stubGlobal("process", { ...process, env: {}, stderr: { isTTY, write: (text) => (written += text) } });
  const progress = new Progress("Hashing", [{ size: 5e9 }, {}]);
  vi.advanceTimersByTime(milliseconds);
  progress.advance(1e9);
  progress.advance(1e9);
  progress.clear();
  expect(written).toBe(expected);
});
