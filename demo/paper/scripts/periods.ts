import { readFileSync } from "node:fs";

export interface Measurement {
  length: number;
  period: number;
}

export function readPeriods(path: string): Measurement[] {
  const [, ...rows] = readFileSync(path, "utf8").trim().split("\n");
  return rows.map((row, i) => {
    const [length, tenSwings] = row.split(",").map(Number);
    if (!(length > 0 && tenSwings > 0)) {
      console.error(`${path}:${i + 2}: error: expected two numbers above zero, not "${row}"`);
      process.exit(1);
    }
    return { length, period: tenSwings / 10 };
  });
}

/** The slope of the least-squares line through the origin, for the squared period against the length. */
export function fitSlope(data: Measurement[]): number {
  const sum = (term: (one: Measurement) => number) => data.reduce((total, one) => total + term(one), 0);
  return sum(({ length, period }) => length * period ** 2) / sum(({ length }) => length ** 2);
}
