// The recipe `latex`, with the real latexmk.
import { cpSync, readdirSync, readFileSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { needs } from "../rig/programs.js";
import { Project, REPOSITORY, tagged } from "../rig/project.js";
import { documentProject, errorAfter, SVG, stderrOf, textOfPdf } from "./rig.js";

const BIB =
  "@book{key,\n  author = {Author, An},\n  title = {Firsttitle},\n  publisher = {P},\n  year = 2000\n}\n";
const documentOf = (body, preamble = "") =>
  `\\documentclass{article}${preamble}\n\\begin{document}\n${body}\n\\end{document}\n`;

test("the paper demo follows its data, and a comment in the figure's script stops at the figure", async () => {
  needs("latexmk", "rsvg-convert", "pdftotext");
  const project = new Project();
  cpSync(`${REPOSITORY}demo/paper`, project.dir, {
    recursive: true,
    filter: (path) => !/\/(\.stepup|build|public)$/.test(path),
  });
  const daemon = await project.watch();
  const settle = async () => {
    const { exitCode, log, started } = await daemon.settle();
    expect([exitCode, tagged(log, "FAIL"), tagged(log, "WARNING")]).toEqual([0, [], []]);
    return started.map((label) => label.split(" ")[1]);
  };
  await settle();
  expect(textOfPdf(project, "public/paper.pdf")).toMatch(/g = 9\.82 .*Squared period.* 2\.192 .*Horologium/);

  project.save("periods.csv", project.read("periods.csv").replace("21.92", "25.00"));
  expect(await settle()).toEqual(["latex", "svg", "scripts/figure.ts", "scripts/table.ts"]);
  expect(textOfPdf(project, "public/paper.pdf")).toContain("2.500");

  project.save("scripts/figure.ts", `// A comment.\n${project.read("scripts/figure.ts")}`);
  expect(await settle()).toEqual(["scripts/figure.ts"]);
  for (const name of ["notes.txt", "draft.tex", "other.bib", "build/other.pdf"])
    project.save(name, "unrelated");
  utimesSync(project.path("paper.tex"), new Date(), new Date());
  expect(await settle()).toEqual([]);
  if (process.env.STEPUP_OBSERVE !== "0") expect(await project.run("check")).toMatchObject({ code: 0 });
});

test("all that a paper uses is found and built first, and the bytes depend on the sources alone", async () => {
  needs("latexmk", "rsvg-convert", "pdftotext");
  const plan = `latex("paper/main.tex");
svgToPdf("art/plot.svg", { out: "figures/", optional: true });
svgToPdf("art/unused.svg", { out: "figures/", optional: true });
runsh("echo Generated > \${out}", { out: "build/table.tex", optional: true });`;
  const files = {
    "paper/main.tex": documentOf(
      "\\today\\ \\word\\ \\include{chapters/one}\\bibliographystyle{plain}\\bibliography{../refs}",
      "\\usepackage{graphicx,own}\\graphicspath{{../figures/}}",
    ),
    "paper/own.sty": "\\newcommand\\word{Styled}",
    "paper/chapters/one.tex": "\\includegraphics{plot}\\input{../build/table}\\cite{key}",
    "refs.bib": BIB,
    "art/plot.svg": SVG,
    "art/unused.svg": SVG,
  };
  const project = documentProject(plan, files, "a folder");
  const today = () => new Date().toLocaleDateString("en-US", { dateStyle: "long" });
  const dayOfStart = today();
  const first = await project.build();
  expect([first.code, tagged(first.log, "FAIL"), tagged(first.log, "WARNING")]).toEqual([0, [], []]);
  expect(textOfPdf(project, "paper/main.pdf")).toMatch(
    new RegExp(`(${dayOfStart}|${today()}) Styled.*Generated \\[1\\].*Firsttitle`),
  );
  expect(readdirSync(project.path("figures"))).toEqual(["plot.pdf"]);
  expect(readdirSync(project.path("paper"), { recursive: true }).sort()).toEqual([
    "chapters",
    "chapters/one.tex",
    "main.pdf",
    "main.tex",
    "own.sty",
  ]);
  expect((await project.build()).started).toEqual([]);

  const edits = {
    "refs.bib": BIB.replace("First", "Second"),
    "paper/own.sty": "\\newcommand\\word{Restyled}",
  };
  for (const [name, text] of Object.entries(edits)) {
    project.write(name, text);
    expect((await project.build()).started).toEqual(["compile-document latex paper/main.tex paper/main.pdf"]);
  }
  expect(textOfPdf(project, "paper/main.pdf")).toMatch(/Restyled.*Secondtitle/);
  const fresh = documentProject(plan, { ...files, ...edits });
  await fresh.build();
  if (today() === dayOfStart)
    expect(
      readFileSync(fresh.path("paper/main.pdf")).equals(readFileSync(project.path("paper/main.pdf"))),
    ).toBe(true);
});

test("a failure names its place in a few lines, and leaves the last good PDF", async () => {
  needs("latexmk");
  const good = documentOf("\\input{text}", "\\usepackage{graphicx}");
  const project = documentProject('latex("p.tex");', {
    "p.tex": good,
    "text.tex": "A\\ref{a}\\ref{b}\\cite{c}",
  });
  const daemon = await project.watch();
  const errorWith = (name, text) => errorAfter(daemon, project, name, text, "p.pdf");
  expect((await daemon.settle()).exitCode).toBe(0);
  expect(await stderrOf(daemon, "p.pdf")).toBe(
    "p.tex: warning: undefined references a, b; undefined citation c\n",
  );
  const pdf = project.read("p.pdf");

  await errorWith("text.tex", "One\nTwo \\oops three");
  const [, shown, log] = (await stderrOf(daemon, "p.pdf")).match(/^(.*)\nThe whole log is (.*)\n$/s);
  expect(shown).toBe("text.tex:2: Undefined control sequence.\n    l.2 Two \\oops\n                  three");
  expect(project.read(log)).toContain("This is pdfTeX");
  expect(await errorWith("text.tex", "\n\\includegraphics{fig}")).toBe(
    "text.tex:2: LaTeX Error: File `fig' not found.",
  );
  expect(await errorWith("text.tex", "A\n\\include{ch}")).toBe("text.tex:2: File `ch.tex' not found.");
  expect(await errorWith("text.tex", undefined)).toBe("p.tex:3: LaTeX Error: File `text.tex' not found.");
  project.write("text.tex", "\\cite{key}\n\\bibliographystyle{plain}\\bibliography{refs}");
  await daemon.settle();
  expect(await stderrOf(daemon, "p.pdf")).toMatch(/^text\.tex:2: I couldn't open database file refs\.bib\n/);
  expect(await errorWith("refs.bib", BIB.replace("An},", "An}"))).toBe(
    "refs.bib:3: I was expecting a `,' or a `}'",
  );
  expect(project.read("p.pdf")).toBe(pdf);
  expect(await errorWith("refs.bib", BIB)).toBeUndefined();
});

test("side files that are cut off or out of date never fail a later run", async () => {
  needs("latexmk", "pdftotext");
  const stale =
    "\\makeatletter\\newcommand\\gone{}\\AtBeginDocument{\\write\\@auxout{\\string\\gone}}\\makeatother";
  const project = documentProject('latex("p.tex");', { "p.tex": documentOf("One", stale) });
  const gate = project.gate("tex");
  const cutOff = 'for aux in .stepup/documents/*/tex/p.aux; do printf "\\\\\\\\newlabel{a}{{" > $aux; done';
  project.write("../bin/cut-off", `#!/bin/sh\nlatexmk "$@"; ${cutOff}; ${gate.command}\n`);
  await project.build();
  project.write("p.tex", documentOf("Two"));
  expect((await project.build()).code).toBe(0);

  const stopped = project.start(["build"], { env: { LATEXMK: `${project.outside}/bin/cut-off` } });
  await gate.reached();
  stopped.child.kill("SIGINT");
  await stopped.ended;
  project.write("p.tex", documentOf("Three"));
  expect((await project.build()).code).toBe(0);
  expect(textOfPdf(project, "p.pdf")).toContain("Three");
});

test("Biber's database is an input, and its errors have a place", async () => {
  needs("latexmk", "biber", "pdftotext");
  const project = documentProject('latex("p.tex");', {
    "p.tex": documentOf("\\cite{key}\\printbibliography", "\\usepackage{biblatex}\\addbibresource{refs.bib}"),
    "refs.bib": BIB.replace("An},", "An}"),
  });
  const daemon = await project.watch();
  await daemon.settle();
  expect(await stderrOf(daemon, "p.pdf")).toMatch(/^refs\.bib:3: syntax error/);
  expect(await errorAfter(daemon, project, "refs.bib", BIB, "p.pdf")).toBeUndefined();
  expect(textOfPdf(project, "p.pdf")).toContain("Firsttitle");
  expect((await daemon.client.call("steps.get", { step: "p.pdf" })).inputs.map(({ path }) => path)).toContain(
    "refs.bib",
  );
});
