// What the soak tests share: their length, and their random numbers.
import fc from "fast-check";
import { expect } from "vitest";
import { wantsObserving } from "../../src/daemon/options.js";
import { readAddress } from "../../src/rpc/address.js";
import { until } from "../rig/project.js";

export const OPERATIONS = Number(process.env.SOAK_OPERATIONS ?? 5000);
export const KILLS = Number(process.env.SOAK_KILLS ?? 200);
export const OBSERVES = process.platform === "linux" && wantsObserving({});

export function dice() {
  const numbers = fc.sample(fc.nat({ max: 1e6 }), { numRuns: 100_003, unbiased: true });
  let drawn = 0;
  const random = (below) => numbers[drawn++ % numbers.length] % below;
  return { random, pick: (items) => items[random(items.length)] };
}

export async function startDaemon(project) {
  const started = project.start(["watch", "-j", "2"]);
  await until(() => readAddress(project.dir)?.pid === started.child.pid || started.child.exitCode !== null);
  expect(started.child.exitCode, started.log).toBeNull();
  return started;
}
