import { readFileSync } from "node:fs";

export interface Table {
  readonly labels: string[];
  readonly series: { name: string; values: number[] }[];
}

/** Reads a CSV file without quoting: a header, then a label and numbers on each line. */
export function readTable(path: string): Table {
  const [header = [], ...rows] = readFileSync(path, "utf8")
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(","));
  const number = (text: string | undefined, row: number): number => {
    if (text?.trim() && Number(text) >= 0) return Number(text);
    // The mistake is in the data, so a stack trace of this script would only distract.
    console.error(`${path}:${row + 2}: error: expected a number of zero or more, and found "${text ?? ""}"`);
    process.exit(1);
  };
  return {
    labels: rows.map(([label = ""]) => label),
    series: header.slice(1).map((name, i) => ({ name, values: rows.map((row, n) => number(row[i + 1], n)) })),
  };
}
