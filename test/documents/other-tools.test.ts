// The recipes `typst`, `pandoc` and `svgToPdf` with their real tools, and what all recipes share.
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { needs } from "../rig/programs.js";
import { tagged, until } from "../rig/project.js";
import { documentProject, errorAfter, SVG, stderrOf, textOfPdf } from "./rig.js";

async function expectCleanBuild(daemon) {
  const { exitCode, log } = await daemon.settle();
  expect([exitCode, tagged(log, "FAIL"), tagged(log, "WARNING")], log).toEqual([0, [], []]);
}

/** Tools stamp their output with the time in whole seconds, so the second run must be in another second. */
async function expectSameBytesLater(daemon, project, out) {
  const [bytes, second] = [readFileSync(project.path(out)), Math.floor(Date.now() / 1000)];
  await until(() => Math.floor(Date.now() / 1000) > second);
  await daemon.client.call("steps.rerun", { step: out });
  expect((await daemon.settle()).started).toHaveLength(1);
  expect(readFileSync(project.path(out)).equals(bytes)).toBe(true);
}

test("typst waits for generated files, follows its chapters, and names the place of an error", async () => {
  needs("typst", "pdftotext");
  const project = documentProject(
    `typst("doc/a.typ"); typst("doc/one.typ", { out: "pages/{n}.png" }); staticFiles("n.txt");
runsh("cp \${inp} \${out}", { inp: "n.txt", out: "build/n.csv", optional: true });`,
    {
      "doc/a.typ": '#datetime.today().year()\n#include "one.typ"\n#csv("../build/n.csv").flatten().join()',
      "doc/one.typ": "One #pagebreak() Two #parbreak()",
      "n.txt": "seven",
    },
  );
  const daemon = await project.watch();
  await expectCleanBuild(daemon);
  expect(textOfPdf(project, "doc/a.pdf")).toContain(`${new Date().getFullYear()} One Two seven`);
  expect(readdirSync(project.path("pages"))).toEqual(["1.png", "2.png"]);
  await expectSameBytesLater(daemon, project, "doc/a.pdf");

  const errorWith = (name, text) => errorAfter(daemon, project, name, text, "doc/a.pdf");
  expect(await errorWith("doc/one.typ", 'One\n#image("b.svg")')).toBe(
    "doc/one.typ:2: file not found (searched at doc/b.svg)",
  );
  expect(await errorWith("doc/b.svg", SVG)).toBeUndefined();
  expect(readdirSync(project.path("pages"))).toEqual(["1.png"]);
});

test.for([
  ["0.13.1", "--make-deps=LIST"],
  ["0.14.2", "--deps=LIST --deps-format=make"],
])(
  "Typst %s, for which a script stands in, is asked for its list and given the inputs",
  async ([version, flags]) => {
    const standIn = `#!/bin/sh
[ "$1" = --version ] && exec echo "typst ${version}"
for word; do case $word in --deps=*|--make-deps=*) list=\${word#*=};; esac; done
printf '%s\\n' 'a.pdf: a.typ my\\ data.csv /usr/share/typst/lib.typ' > "$list"
echo "$(date +%Y) $SOURCE_DATE_EPOCH $*" | sed "s|$list|LIST|" > "$word"\n`;
    const project = documentProject(
      'typst("a.typ", { program: "../new-typst", inputs: { to: "$A b", n: 2 } });',
      {
        "a.typ": "",
        "my data.csv": "1",
        "../new-typst": standIn,
      },
    );
    const daemon = await project.watch();
    await expectCleanBuild(daemon);
    const [, year, seconds, args] = project.read("a.pdf").match(/(\d+) (\d+) (.*)/);
    expect(new Date(seconds * 1000).getFullYear()).toBe(Number(year));
    expect(args).toContain(`${flags} --input=to=$A b --input=n=2 `);
    const { inputs } = await daemon.client.call("steps.get", { step: "a.pdf" });
    expect(inputs.map(({ path }) => path)).toEqual(expect.arrayContaining(["a.typ", "my data.csv"]));
    expect(inputs.filter(({ path }) => path.includes("lib.typ"))).toEqual([]);
  },
);

test("pandoc waits for images, follows its bibliography and template, and fails for a missing image", async () => {
  needs("pandoc", "rsvg-convert");
  const bib = (title) => `@book{key, author = {Author, An}, title = {${title}}, year = 2000}`;
  const project = documentProject(
    `pandoc("doc/a.md", { out: "a.docx", args: ["--citeproc"] });
pandoc("doc/a.md", { args: ["--citeproc", "--template", "page.html", "--metadata=title:A"] });
staticFiles("dot.svg");
runsh("rsvg-convert \${inp} > \${out}", { inp: "dot.svg", out: "doc/a dot.png", optional: true });`,
    {
      "doc/a.md": "---\nbibliography: refs.bib\n---\n\n![Dot](a%20dot.png) [@key]\n",
      "doc/refs.bib": bib("First"),
      "page.html": "$body$",
      "dot.svg": SVG,
    },
  );
  const daemon = await project.watch();
  await expectCleanBuild(daemon);
  expect(project.read("a.docx")).toMatch(/word\/media\/\w+\.png/);
  await expectSameBytesLater(daemon, project, "a.docx");
  project.save("doc/refs.bib", bib("Second"));
  expect((await daemon.settle()).started).toHaveLength(2);
  project.save("page.html", "<main>$body$");
  expect((await daemon.settle()).started).toHaveLength(1);
  expect(project.read("doc/a.html")).toMatch(/^<main>.*Second/s);

  const errorWith = (name, text) => errorAfter(daemon, project, name, text, "a.docx");
  expect(await errorWith("doc/refs.bib", "\n@book{")).toMatch(/^doc\/refs\.bib:2: /);
  expect(await errorWith("doc/refs.bib", undefined)).toBe("doc/a.md:2: Cannot find refs.bib");
  expect(await errorWith("doc/a.md", "Text\n\n![](b.svg)")).toBe("doc/a.md:3: Cannot find b.svg");
  expect(await stderrOf(daemon, "doc/a.html")).toMatch(/^doc\/a\.md:3: Cannot find b\.svg\n/);
  expect(await errorWith("doc/b.svg", SVG)).toBeUndefined();
});

test("svgToPdf follows linked images, and fails for one that would be left out", async () => {
  needs("rsvg-convert");
  const linking = (href) =>
    SVG.replace(
      "<rect",
      `<!-- <image href="no.png"/> -->\n<image width="9" height="9" href="${href}"/><rect`,
    );
  const project = documentProject(
    `svgToPdf("art/-a $1 #.svg", { out: "a.pdf" }); staticFiles("dot.svg");
runsh("rsvg-convert \${inp} > \${out}", { inp: "dot.svg", out: "art/b&c d.png", optional: true });`,
    { "art/-a $1 #.svg": linking("b&amp;c%20d.png"), "dot.svg": SVG },
  );
  const daemon = await project.watch();
  await expectCleanBuild(daemon);
  expect(project.read("a.pdf")).toContain("/Image");
  await expectSameBytesLater(daemon, project, "a.pdf");

  const errorWith = (text) => errorAfter(daemon, project, "art/-a $1 #.svg", text, "a.pdf");
  expect(await errorWith(linking("e.png"))).toBe("art/-a $1 #.svg:2: Cannot find e.png");
  expect(await errorWith(linking("../dot.svg"))).toContain(":2: rsvg-convert would leave out ../dot.svg.");
  expect(await errorWith("<svg>\n<g></svg>")).toMatch(/^art\/-a \$1 #\.svg:2: .*tag/);
});

test("a recipe takes the usual options and returns its step, and mistakes are explained", async () => {
  const project = documentProject(
    `const { out, workdir } = latex("a.tex", { workdir: "sub", engine: "xelatex", block: true });
console.log(workdir, out[0]);
for (const wrong of [
  () => latex("a.tex", { engin: "xelatex" }),
  () => latex("a.tex", { engine: "tex" }),
  () => latex("a.tex", { out: "a.dvi" }),
  () => pandoc("a.html"),
  () => typst("a.typ", { inputs: { a: {} } }),
  () => svgToPdf(),
]) try { wrong(); } catch (error) { console.log(error.message); }
latex("a.tex", { program: "no-latexmk" });
svgToPdf("a.svg", { out: "b.pdf" });
pandoc("absent.md");`,
    { "a.tex": "", "a.svg": SVG },
  );
  const daemon = await project.watch([], { env: { RSVG_CONVERT: "no-rsvg" } });
  await daemon.settle();
  expect((await daemon.client.call("steps.log", { step: "runjs ./plan.ts" })).stdout.split("\n")).toEqual([
    "sub/ a.pdf",
    'latex has no option "engin". Did you mean "engine"?',
    expect.stringContaining('must be "pdflatex" or "xelatex" or "lualatex"'),
    expect.stringContaining("a.dvi must end in .pdf"),
    expect.stringContaining("would overwrite the source a.html"),
    expect.stringContaining("inputs.a must be a string"),
    expect.stringContaining("The source of svgToPdf must be a string"),
    "",
  ]);
  expect(await stderrOf(daemon, "a.pdf")).toMatch(/^There is no program no-latexmk\. .*packages latexmk/);
  expect(await stderrOf(daemon, "b.pdf")).toMatch(/^There is no program no-rsvg\. .*librsvg2-bin/);
  expect(await stderrOf(daemon, "absent.html")).toMatch(/^absent\.md: There is no such file/);
});
