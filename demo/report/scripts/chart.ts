// chart.ts DATA.csv LOOK.toml OUT.svg
import { writeFileSync } from "node:fs";
import { loadns } from "stepup";
import { escapeText, picture, tag } from "./svg.ts";
import { readTable } from "./table.ts";

interface Look {
  title: string;
  unit: string;
  kind: "bars" | "lines";
  colours: string[];
}

const [data, lookFile, out] = process.argv.slice(2);
const { labels, series } = readTable(data);
const { title, unit, kind, colours } = loadns<Look>(lookFile);

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [640, 280, 40, 44, 254];
const highest = Math.max(1, ...series.flatMap(({ values }) => values));
const magnitude = 10 ** Math.floor(Math.log10(highest / 5));
const tick = magnitude * ([1, 2, 5].find((factor) => highest / (magnitude * factor) <= 6) ?? 10);
const ticks = Math.ceil(highest / tick);
const band = (WIDTH - LEFT) / labels.length;
const x = (row: number): number => LEFT + band * (row + 0.5);
const y = (value: number): number => BOTTOM - ((BOTTOM - TOP) * value) / (ticks * tick);
const text = (words: string | number, place: Record<string, string | number>): string =>
  tag("text", { "font-size": 12, fill: "currentColor", ...place }, escapeText(words));

const parts = [text(`${title} (${unit})`, { x: 0, y: 18, "font-size": 15, "font-weight": 600 })];
for (let i = 0; i <= ticks; i++) {
  parts.push(tag("path", { d: `M${LEFT} ${y(i * tick).toFixed(1)}H${WIDTH}`, stroke: "#8884" }));
  parts.push(
    text(Number((i * tick).toPrecision(3)), { x: LEFT - 8, y: y(i * tick) + 4, "text-anchor": "end" }),
  );
}
parts.push(
  ...labels.map((label, row) => text(label, { x: x(row), y: BOTTOM + 18, "text-anchor": "middle" })),
);

series.forEach(({ name, values }, i) => {
  const colour = colours[i % colours.length];
  if (series.length > 1)
    parts.push(text(`● ${name}`, { x: WIDTH - 100 * (series.length - i), y: 18, fill: colour }));
  if (kind === "lines") {
    const points = values.map((value, row) => `${x(row).toFixed(1)},${y(value).toFixed(1)}`).join(" ");
    parts.push(tag("polyline", { points, fill: "none", stroke: colour, "stroke-width": 2.5 }));
    return;
  }
  const width = (0.7 * band) / series.length;
  values.forEach((value, row) => {
    const left = x(row) + width * (i - series.length / 2);
    parts.push(
      tag("rect", { x: left, y: y(value), width: width - 1, height: BOTTOM - y(value), rx: 2, fill: colour }),
    );
  });
});

writeFileSync(out, picture(WIDTH, HEIGHT, title, parts));
