// Real tools in plans that declare no inputs, each through an edit, an unrelated new file and a related one.
import { expect, test } from "vitest";
import { needs, needsPython } from "../rig/programs.js";
import { tagged } from "../rig/project.js";
import { observed, onLinux, others } from "./rig.js";

const notebook = (source) =>
  JSON.stringify({
    cells: [{ cell_type: "code", metadata: {}, execution_count: null, outputs: [], source }],
    metadata: { kernelspec: { name: "python3", display_name: "Python", language: "python" } },
    nbformat: 4,
    nbformat_minor: 4,
  });
const OPTIONAL_IMPORT = "try:\n    from extra import word\nexcept ImportError:\n    word = ''\n";
const COMMIT = "git -c user.name=A -c user.email=a@example.org commit -q --allow-empty -m";

/** `edit` must bring WORDtwo into the output, and `related` WORDthree. */
const TOOLS = {
  "pandas with Matplotlib": {
    modules: ["pandas", "matplotlib"],
    command: "python3 plot.py",
    files: {
      "plot.py": `import pandas, matplotlib.pyplot as plt\n${OPTIONAL_IMPORT}
plt.title(pandas.read_csv("data.csv").word[0] + " " + word)
plt.savefig("out", format="svg")`,
      "data.csv": "word\nWORDone\n",
    },
    edit: "sed -i s/one/two/ data.csv",
    related: `echo 'word = "WORDthree"' > extra.py`,
  },
  Rscript: {
    programs: ["Rscript"],
    command: "Rscript fit.R > out",
    files: {
      "fit.R": 'cat(read.csv("data.csv")$word); if (file.exists("extra.R")) source("extra.R")',
      "data.csv": "word\nWORDone\n",
    },
    edit: "sed -i s/one/two/ data.csv",
    related: `echo 'cat(" WORDthree")' > extra.R`,
  },
  nbconvert: {
    modules: ["nbconvert", "ipykernel"],
    command: "python3 -m nbconvert --execute --to markdown --stdout book.ipynb > out",
    files: {
      "book.ipynb": notebook(`${OPTIONAL_IMPORT}print(open("data.csv").read(), word)`),
      "data.csv": "WORDone",
    },
    edit: "sed -i s/one/two/ data.csv",
    related: `echo 'word = "WORDthree"' > extra.py`,
  },
  Sphinx: {
    modules: ["sphinx"],
    command: "python3 -m sphinx -q -b text docs site && cat site/*.txt > out",
    options: 'out: ["out", "site/"]',
    files: { "docs/conf.py": "", "docs/index.rst": "WORDone\n" },
    edit: "sed -i s/one/two/ docs/index.rst",
    related: "echo WORDthree > docs/more.rst",
  },
  pdflatex: {
    programs: ["pdflatex", "pdftotext"],
    command: "pdflatex -interaction=batchmode paper.tex && pdftotext paper.pdf out",
    options: 'out: ["out", "paper.pdf"], vol: ["paper.aux", "paper.log"]',
    files: {
      "paper.tex":
        "\\documentclass{article}\\begin{document}\\input{part} \\InputIfFileExists{extra}{}{}\\end{document}",
      "part.tex": "WORDone",
    },
    edit: "sed -i s/one/two/ part.tex",
    // TeX also takes a name in another case.
    related: "echo WORDthree > Extra.tex",
  },
  latexmk: {
    programs: ["latexmk", "pdftotext"],
    command: "latexmk -pdf -silent paper.tex && pdftotext paper.pdf out",
    options:
      'out: ["out", "paper.pdf"], vol: ["aux", "log", "fls", "fdb_latexmk"].map((end) => "paper." + end)',
    files: {
      "paper.tex":
        "\\documentclass{article}\\begin{document}\\input{part} \\InputIfFileExists{extra}{}{}\\end{document}",
      "part.tex": "WORDone",
    },
    edit: "sed -i s/one/two/ part.tex",
    related: "echo WORDthree > extra.tex",
  },
  git: {
    command: "git log -1 --format='%s %D' > out",
    setUp: `git init -q && ${COMMIT} WORDone`,
    edit: `${COMMIT} WORDtwo`,
    unrelated: "git add plan.ts && git status",
    related: "git tag WORDthree",
  },
  "cc with ccache": {
    programs: ["ccache"],
    command: "CCACHE_DIR=../cache ccache cc -c -I first -I second main.c -o main.o && strings main.o > out",
    options: 'out: ["out", "main.o"]',
    files: {
      "main.c": '#include "word.h"\nconst char *word = WORD;',
      "second/word.h": '#define WORD "WORDone"',
      "first/other.h": "",
    },
    edit: "sed -i s/one/two/ second/word.h",
    related: `echo '#define WORD "WORDtwo WORDthree"' > first/word.h; echo >> main.c`,
  },
};

test.runIf(onLinux).for(Object.entries(TOOLS))(
  "%s runs for what it looked for, and for nothing else",
  async ([, tool]) => {
    const {
      programs = [],
      modules,
      command,
      options = 'out: "out"',
      files,
      setUp = "",
      unrelated = "",
    } = tool;
    needs(...programs);
    const project = observed(`runsh(${JSON.stringify(command)}, { ${options} });`, files);
    if (modules) project.usePython(needsPython(...modules));
    project.env.HOME = `${project.outside}/home`;
    const after = async (script) => {
      expect((await project.sh(`set -e; ${script}`)).code).toBe(0);
      const build = await project.build();
      expect([build.code, tagged(build.log, "WARNING")], build.log).toEqual([0, []]);
      return [others(build).length, [...new Set(project.read("out").match(/WORD[a-z]+/g))].join(" ")];
    };
    expect(await after(`mkdir $HOME; ${setUp}`)).toEqual([1, "WORDone"]);
    expect(await after("")).toEqual([0, "WORDone"]);
    expect(await after(tool.edit)).toEqual([1, "WORDtwo"]);
    const litter = "mkdir notes; for end in py R ipynb tex csv c h md; do echo > scratch.$end; done";
    expect(await after(`${litter}; ${unrelated}`)).toEqual([0, "WORDtwo"]);
    expect(await after(tool.related)).toEqual([1, "WORDtwo WORDthree"]);
  },
);
