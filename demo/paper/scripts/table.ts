// Writes the table, and a macro with the result for use in the text.
import { writeFileSync } from "node:fs";
import { fitSlope, readPeriods } from "./periods.ts";

const [csv, table, result] = process.argv.slice(2);
const data = readPeriods(csv);
const gravity = (slope: number) => ((4 * Math.PI ** 2) / slope).toFixed(2);
const rows = data.map(({ length, period }) => [
  length.toFixed(2),
  period.toFixed(3),
  gravity(period ** 2 / length),
]);

writeFileSync(
  table,
  String.raw`\begin{tabular}{rrr}
\toprule
$L$ (m) & $T$ (s) & $g$ (m/s$^2$) \\
\midrule
${rows.map((cells) => `${cells.join(" & ")} \\\\`).join("\n")}
\bottomrule
\end{tabular}
`,
);
writeFileSync(result, `\\newcommand{\\gravity}{${gravity(fitSlope(data))}}\n`);
