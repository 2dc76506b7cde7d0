// Rainfall by town: one log is split into days, each day is summed, the days are gathered by town, and a
// report ranks the towns. Run "stepup watch" and edit rain.csv: only the jobs that the edit touches run again.
import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { collate, merge, pipelineRun, regex, split, suffix, transform } from "stepup/pipeline";

const linesOf = (file: string): string[] => readFileSync(file, "utf8").trim().split("\n");
const sum = (texts: string[]): number => texts.reduce((total, text) => total + Number(text), 0);

const cut = split("rain.csv", "build/days/*.readings", function cut(log) {
  const days = new Map<string, string>();
  for (const line of linesOf(log).slice(1)) {
    const [town, day, millimetres] = line.split(",");
    const file = `build/days/${town}-${day}.readings`;
    days.set(file, `${days.get(file) ?? ""}${millimetres}\n`);
  }
  for (const [file, text] of days) writeFileSync(file, text);
});

const sumDay = transform(cut, suffix(".readings"), ".sum", function sumDay(readings, total) {
  writeFileSync(total, `${sum(linesOf(readings))}\n`);
});

const sumTown = collate(sumDay, regex(/days\/(.+)-.*/), "towns/\\1.sum", function sumTown(days, total) {
  writeFileSync(total, `${sum(days.flatMap(linesOf))}\n`);
});

const rank = merge(sumTown, "build/report.txt", function rank(towns, report) {
  const rows = towns.map((file) => ({ town: basename(file, ".sum"), rain: sum(linesOf(file)) }));
  rows.sort((a, b) => b.rain - a.rain);
  writeFileSync(report, rows.map(({ town, rain }) => `${town}: ${rain} mm\n`).join(""));
});

await pipelineRun([rank]);
