import { runjs, staticFiles } from "stepup";
import { latex, svgToPdf } from "stepup/documents";

staticFiles("periods.csv");
runjs("scripts/figure.ts ${inp} ${out}", { inp: "periods.csv", out: "build/figure.svg" });
runjs("scripts/table.ts ${inp} ${out}", { inp: "periods.csv", out: ["build/table.tex", "build/result.tex"] });
svgToPdf("build/figure.svg");

// The paper finds out by itself that it needs the figure, the table and the bibliography.
latex("paper.tex", { out: "public/" });
