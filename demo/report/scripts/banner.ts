// Draws a row of flowers in the report's colours.
import { writeFileSync } from "node:fs";
import { loadns } from "stepup";
import { driver } from "stepup/script";
import { picture, tag } from "./svg.ts";

export function info(): { inp: string; out: string; flowers: number } {
  return { inp: "report.yaml", out: "build/banner.json", flowers: 19 };
}

export function run({ inp, out, flowers }: ReturnType<typeof info>): void {
  const { colours } = loadns<{ colours: string[] }>(inp);
  const [green, ...petals] = colours;
  const parts = Array.from({ length: flowers }, (_, i) => {
    const [cx, cy] = [(640 * (i + 0.5)) / flowers, 36 + 20 * Math.sin(i * 2.4)];
    const stem = tag("line", { x1: cx, y1: 90, x2: cx, y2: cy, stroke: green, "stroke-width": 2 });
    return stem + tag("circle", { cx, cy, r: 7 + (i % 3) * 2, fill: petals[i % petals.length] ?? green });
  });
  writeFileSync(out, JSON.stringify({ banner: picture(640, 90, "A row of flowers", parts) }));
}

driver();
