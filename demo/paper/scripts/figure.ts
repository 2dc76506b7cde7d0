// Plots the squared period against the length, with the fitted line.
import { writeFileSync } from "node:fs";
import { fitSlope, readPeriods } from "./periods.ts";

const [csv, out] = process.argv.slice(2);
const data = readPeriods(csv);
const slope = fitSlope(data);
const maxLength = 1.1 * Math.max(...data.map(({ length }) => length));
const maxSquare = Math.max(slope * maxLength, ...data.map(({ period }) => period ** 2));
const x = (length: number) => (50 + (340 * length) / maxLength).toFixed(1);
const y = (square: number) => (170 - (160 * square) / maxSquare).toFixed(1);

/** Round values from zero up to `max`. */
function ticks(max: number): number[] {
  const unit = 10 ** Math.floor(Math.log10(max / 5));
  const gap = unit * ([1, 2, 5].find((factor) => max / (factor * unit) < 8) ?? 10);
  return Array.from({ length: Math.floor(max / gap) + 1 }, (_, i) => Number((i * gap).toPrecision(3)));
}

const parts = [
  ...ticks(maxSquare).map(
    (tick) =>
      `<path d="M50 ${y(tick)}H390" stroke="#ddd"/><text x="44" y="${y(tick)}" dy="4" text-anchor="end">${tick}</text>`,
  ),
  ...ticks(maxLength).map((tick) => `<text x="${x(tick)}" y="185">${tick}</text>`),
  '<path d="M50 10V170H390" stroke="black" fill="none"/>',
  `<path d="M50 170L390 ${y(slope * maxLength)}" stroke="#c44e52" stroke-width="1.5"/>`,
  ...data.map(
    ({ length, period }) => `<circle cx="${x(length)}" cy="${y(period ** 2)}" r="3.5" fill="#2a5d9f"/>`,
  ),
  '<text x="220" y="203">Length (m)</text>',
  '<text transform="translate(18 90) rotate(-90)">Squared period (s²)</text>',
];
const attributes = 'width="400" height="210" font-family="serif" font-size="12" text-anchor="middle"';
writeFileSync(out, `<svg xmlns="http://www.w3.org/2000/svg" ${attributes}>\n${parts.join("\n")}\n</svg>\n`);
