// Runs latexmk with its side files in the side folder, and finds out what the document used.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, isAbsolute, join, parse, relative, resolve } from "node:path";
import { UserError } from "../base/errors.js";
import { isInside, type Job, kindOf, type Run, textOf } from "./job.js";
import { bibliographyErrors, texErrors, undefinedReferences } from "./latex-log.js";

/** Perl for latexmk. By default it runs BibTeX inside the side folder, where `../refs.bib` is not found. */
const SETTINGS = [
  "$bibtex_fudge = 0",
  // Without this, BibTeX refuses to write into a folder whose name starts with a dot.
  '$bibtex = "env openout_any=a $bibtex"',
  // An absolute path would enter the PDF's ID, which would then differ from one checkout to the next.
  "$normalize_names = 0",
].join("; ");

const ENVIRONMENT = {
  // The log is otherwise wrapped at 79 columns, in the middle of names.
  max_print_line: "100000",
  // Has TeX's search library print each name that it looks for. No other list has the files that were not found.
  KPATHSEA_DEBUG: "32",
  // To find a name in another case, TeX would list the author's folders, and each new file there would run it again.
  texmf_casefold_search: process.env.texmf_casefold_search ?? "0",
};
const LOOKUP = /^kdebug:kpse_find_file: searching for (.+) of type (tex|bib|bst|graphic\/figure) \(from /gm;

const PACKAGES: Readonly<Record<string, string>> = {
  pdflatex: "texlive-latex-recommended",
  xelatex: "texlive-xetex",
  lualatex: "texlive-luatex",
  biber: "biber",
};

class LatexRun {
  readonly #job: Job;
  readonly #dir: string;
  /** Where TeX writes. */
  readonly #auxDir: string;
  /** The side files, without their extension. */
  readonly #stem: string;
  readonly #args: string[];

  constructor(job: Job) {
    const { dir, name, base } = parse(job.source);
    this.#job = job;
    this.#dir = dir;
    this.#auxDir = join(job.sideFolder, "tex");
    this.#stem = join(this.#auxDir, name);
    const auxDir = relative(dir, this.#auxDir);
    this.#args = [
      ...["-pdf", "-interaction=nonstopmode", "-file-line-error", "-recorder", "-e", SETTINGS],
      // Journals ask for a .bbl in place of the .bib. Without one, a missing .bib must be an error.
      kindOf(job.use(`${name}.bbl`, dir)) === "file" ? "-bibtex-cond" : "-bibtex",
      ...job.args,
      ...[`-outdir=${auxDir}`, `-auxdir=${auxDir}`, base.startsWith("-") ? `./${base}` : base],
    ];
    for (const settings of ["latexmkrc", ".latexmkrc"]) job.use(settings, dir);
  }

  /**
   * The side files of a run that succeeded are kept, since with them an edit takes one pass and not three. Those of
   * any other run may be cut off, so the mark that vouches for them is absent while TeX runs.
   */
  compile(): void {
    const job = this.#job;
    const mark = join(job.sideFolder, "complete");
    const settings = JSON.stringify([job.source, this.#args]);
    const canResume = textOf(mark) === settings;
    rmSync(mark, { force: true });
    // Complete side files can break a correct source too, for example once a package has been taken out of it.
    if (!canResume || this.#runLatexmk()) {
      this.#removeSideFiles();
      const failure = this.#runLatexmk();
      if (failure) throw failure;
    }
    // With its PDF gone, latexmk runs TeX next time, even for a change that it does not know of.
    job.deliver(`${this.#stem}.pdf`);
    writeFileSync(mark, settings);
    const missing = undefinedReferences(textOf(`${this.#stem}.log`));
    if (missing) console.error(`${job.shown(job.source)}: warning: ${missing}`);
  }

  /** The folders stay, because each takes a run to find out. */
  #removeSideFiles(dir = this.#auxDir): void {
    mkdirSync(dir, { recursive: true });
    for (const entry of readdirSync(dir, { withFileTypes: true })) {
      if (entry.isDirectory()) this.#removeSideFiles(join(dir, entry.name));
      else rmSync(join(dir, entry.name));
    }
  }

  /** Returns the failure, if there is one. */
  #runLatexmk(): UserError | undefined {
    const job = this.#job;
    const run = job.run(this.#args, { cwd: this.#dir, env: ENVIRONMENT });
    const log = textOf(`${this.#stem}.log`);
    if (this.#makeFolderForAux(log)) return this.#runLatexmk();
    this.#noteInputs(run);
    const output = run.stdout + run.stderr.replace(/^kdebug:.*\n/gm, "");
    writeFileSync(job.outputLog, output);

    const errors = texErrors(job, log, run.succeeded);
    if (errors.length > 0) return job.failure(errors, `${this.#stem}.log`);
    if (run.succeeded) return undefined;
    const [, absent = ""] = /\b(\w+): (?:command )?not found$/m.exec(output) ?? [];
    if (Object.hasOwn(PACKAGES, absent))
      return new UserError(`There is no program ${absent}. Install the package ${PACKAGES[absent]}.`);
    const bibErrors = bibliographyErrors(job, textOf(`${this.#stem}.blg`));
    if (bibErrors.length > 0) return job.failure(bibErrors, `${this.#stem}.blg`);
    return job.failure([job.errorFromOutput(output)]);
  }

  /** `\include{chapters/one}` writes `chapters/one.aux`, and TeX makes no folders. Tells whether one was lacking. */
  #makeFolderForAux(log: string): boolean {
    const [, name] = /I can't write on file `"?(.*\/)[^/]*'\.$/m.exec(log) ?? [];
    const dir = name && resolve(this.#auxDir, name);
    if (!dir || !isInside(this.#auxDir, dir) || kindOf(dir) !== "absent") return false;
    mkdirSync(dir, { recursive: true });
    this.#removeSideFiles();
    return true;
  }

  /** Leaves out TeX's own tree, whose files have absolute names that the document did not give. */
  #noteInputs({ stderr }: Run): void {
    const job = this.#job;
    const namesIn = (text: string, pattern: RegExp): string[] =>
      Array.from(text.matchAll(pattern), ([, name]) => name as string);
    const record = textOf(`${this.#stem}.fls`);
    const written = new Set(namesIn(record, /^OUTPUT (.*)$/gm).map((name) => resolve(this.#dir, name)));
    // Only latexmk's own database has the files of BibTeX and Biber.
    const read = [
      ...namesIn(record, /^INPUT (.*)$/gm),
      ...namesIn(textOf(`${this.#stem}.fdb_latexmk`), /^ {2}"(.*)" [\d.]+ \d+ \w+ ""/gm),
    ];
    const isOurs = (name: string): boolean => !isAbsolute(name) || isInside(job.root, name);
    const ofTexTree = new Set(read.filter((name) => !isOurs(name)).map((name) => basename(name)));
    const sought = Array.from(stderr.matchAll(LOOKUP), ([, name = "", type]) =>
      parse(name).ext === "" && type !== "graphic/figure" ? `${name}.${type}` : name,
    ).filter(
      (name) => !ofTexTree.has(name) && (isAbsolute(name) || kindOf(resolve(this.#auxDir, name)) !== "file"),
    );
    for (const name of new Set([...read.filter(isOurs), ...sought])) {
      if (!written.has(resolve(this.#dir, name))) job.use(name, this.#dir);
    }
  }
}

export function compileLatex(job: Job): void {
  new LatexRun(job).compile();
}
