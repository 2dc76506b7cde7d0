// Draws a plan of real commands that declare no inputs, and edits the project at random. After each edit the outputs
// must be those of the same commands run by hand in a fresh copy, and only steps that could notice may have run.
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
} from "node:fs";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import fc from "fast-check";
import { expect } from "vitest";
import { needsPython } from "./programs.js";
import { Project, planOf } from "./project.js";

const ANY_NAME = /^[^/]+$/;
const BEHIND_LINK = /^(link$|[dk](\/|$)|a\.txt$)/;
const GIT = "git -c user.name=A -c user.email=a@example.org";
const SOURCES_ONLY = "--exclude=./{.stepup,.git,out,gen,quiet,'*s.py',reads.cjs}";
const PRUNE = "-name .stepup -prune -o -name .git -prune -o -name out -prune -o -name quiet -prune";

/** Each with the paths at which an edit may concern it. */
const COMMANDS = [
  ["echo *.jpg", ANY_NAME],
  ["cat *.txt", ANY_NAME],
  ["cat d/*", /^d(\/|$)/],
  ["echo */a.txt", /^[^/]+(\/a\.txt)?$/],
  ["ls -F d k", /^[dk](\/|$)/],
  ["ls link/", BEHIND_LINK],
  ["cat link link/a.txt link/e/../a.txt", BEHIND_LINK],
  ["readlink link; readlink -e link | wc -l", BEHIND_LINK],
  ["test -L link && echo link; test -d link && echo folder", BEHIND_LINK],
  ["test -d d/e && echo folder", /^d(\/e)?$/],
  ["test -e b.txt && echo there; test -x a.txt && echo runs", /^[ab]\.txt$/],
  ["cd k && cat a.txt", /^k(\/a\.txt)?$/],
  ["stat -c '%a %F' d a.txt", /^(d|a\.txt)$/],
  ["wc -c < a.txt", /^a\.txt$/],
  ["find d -type f | sort", /^d(\/|$)/],
  [`find . ${PRUNE} -o -name '*.txt' -print | sort`, /^(?!quiet\/)/],
  ["tar cf - --sort=name --mtime=@0 d | cksum", /^d(\/|$)/],
  ["t=$(mktemp -dp quiet) && cp -r k $t && (cd $t; cat k/*.txt); rm -r $t", /^k(\/|$)/],
  ["python3 imports.py", /^(mod(\.py)?|b\.txt)$/],
  ["python3 globs.py", /^d(\/|$)/],
  ["node reads.cjs", /^(k(\/|$)|c\.jpg$)/],
  ["git log -1 --format=%s", /^commit$/],
  ["ls gen; cat gen/*", /^(a\.txt|plan\.ts)$/],
];

const SCRIPTS = {
  "imports.py": `import json, os
try:
    import mod
    print(getattr(mod, "text", "a folder"))
except ImportError:
    print("no module")
print(os.path.exists("b.txt"))`,
  "globs.py": 'import glob\nprint(sorted(glob.glob("d/**/*.txt", recursive=True)))',
  "reads.cjs": `const fs = require("node:fs");
const isFolder = fs.statSync("k", { throwIfNoEntry: false })?.isDirectory();
console.log(fs.existsSync("c.jpg"), isFolder && fs.readdirSync("k").sort());`,
};

const FILES = "a.txt b.txt c.jpg mod.py notes.md d/a.txt d/b.csv d/e/a.txt k/a.txt k/z quiet/x".split(" ");
const FOLDERS = ["d", "d/e", "k", "mod"];
const TARGETS = ["d", "k", "a.txt", "d/e", "nowhere"];

class Trial {
  readonly project = new Project({
    ...SCRIPTS,
    "a.txt": "a",
    "d/a.txt": "da",
    "k/a.txt": "ka",
    "quiet/x": "",
  });
  readonly steps = [];
  /** The steps that build into gen/, which come and go. */
  generated = 1;
  /** Its runs are kept, although they are quick. */
  isCached;
  /** The number of generators in each state that `remember` has copied. */
  #states = [];
  #numbers;
  #serial = 0;

  constructor(seed) {
    this.#numbers = fc.sample(fc.nat({ max: 1e6 }), { numRuns: 1000, unbiased: true, seed });
    this.isCached = seed % 4 < 2;
    this.project.env.STEPUP_OBSERVE = "1";
    this.project.usePython(needsPython());
    for (const [i, [command, concerns]] of Array.from({ length: 5 }, () => this.pick(COMMANDS)).entries()) {
      const line = `(${command}) > out/${i} 2> /dev/null || true`;
      this.steps.push({ line, out: `out/${i}`, concerns });
    }
    this.steps.push({ line: "cat out/0 out/1 > out/both", out: "out/both", concerns: /^/ });
    this.#writePlan();
  }

  random(below) {
    return this.#numbers.pop() % below;
  }

  pick(items) {
    return items[this.random(items.length)];
  }

  get generators() {
    const step = (i) => ({
      line: `cat a.txt > gen/${i} 2> /dev/null || true`,
      out: `gen/${i}`,
      concerns: /^(a\.txt|plan\.ts)$/,
    });
    return Array.from({ length: this.generated }, (_, i) => step(i));
  }

  #writePlan() {
    // The readers come first, so that they run before what they need is built.
    const steps = [...this.steps.toReversed(), ...this.generators];
    const calls = steps.map(
      ({ line, out }) =>
        `runsh(${JSON.stringify(line)}, { out: "${out}", cache: ${this.isCached || undefined} });`,
    );
    this.project.save("plan.ts", planOf(calls.join("\n")));
  }

  async commit() {
    const { code, log } = await this.project.sh(
      `git init -q && ${GIT} commit -q --allow-empty -m c${++this.#serial}`,
    );
    expect(code, log).toBe(0);
  }

  #kindOf(path) {
    const stats =
      existsSync(dirname(this.project.path(path))) &&
      lstatSync(this.project.path(path), { throwIfNoEntry: false });
    return stats ? (stats.isDirectory() ? "folder" : "file") : undefined;
  }

  async remember() {
    await this.project.sh(`tar cf ../state${this.#states.length}.tar ${SOURCES_ONLY} .`);
    this.#states.push(this.generated);
  }

  /** Goes back to an earlier state of all sources and the plan, as an undo or a switch of branches does. */
  async #goBack() {
    const state = this.random(this.#states.length);
    this.generated = this.#states[state];
    await this.project.sh(
      `rm -rf ${[...FILES, ...FOLDERS, "link"].join(" ")}; tar xpf ../state${state}.tar --exclude=plan.ts`,
    );
    this.#writePlan();
    return [`back to state ${state}`, undefined];
  }

  /** Makes one edit. Returns what it was, and the paths that are different now, if it knows them. */
  async edit() {
    const { project } = this;
    const [file, folder] = [this.pick(FILES), this.pick(FOLDERS)];
    const parents = (path) => (path === "." || this.#kindOf(path) ? [] : [path, ...parents(dirname(path))]);
    const below = (dir) => [...FILES, ...FOLDERS].filter((path) => `${path}/`.startsWith(`${dir}/`));
    const choice = this.random(15);
    if (choice >= 12) return this.#goBack();
    if (choice < 3 || (choice < 7 && !this.#kindOf(file))) {
      const made = parents(dirname(file));
      mkdirSync(dirname(project.path(file)), { recursive: true });
      project.save(file, `text = ${++this.#serial}\n`);
      return [`write ${file}`, [file, ...made]];
    }
    if (choice === 3) {
      project.remove(file);
      return [`remove ${file}`, [file]];
    }
    if (choice === 4) {
      chmodSync(project.path(file), lstatSync(project.path(file)).mode ^ 0o100);
      return [`chmod ${file}`, [file]];
    }
    if (choice === 5) {
      utimesSync(project.path(file), 1, ++this.#serial);
      return [`touch ${file}`, []];
    }
    if (choice === 6) {
      project.save(file, project.read(file));
      return [`save ${file} as it is`, []];
    }
    if (choice < 9) {
      if (!this.#kindOf(folder)) {
        const made = parents(folder);
        mkdirSync(project.path(folder), { recursive: true });
        return [`mkdir ${folder}`, made];
      }
      if (choice === 7) chmodSync(project.path(folder), lstatSync(project.path(folder)).mode ^ 0o005);
      else renameSync(project.path(folder), `${project.outside}/removed${++this.#serial}`);
      return choice === 7 ? [`chmod ${folder}`, [folder]] : [`remove ${folder}`, below(folder)];
    }
    if (choice < 11) {
      const target = this.pick([...TARGETS, undefined]);
      if (target) symlinkSync(target, `${project.outside}/link`);
      if (target) renameSync(`${project.outside}/link`, project.path("link"));
      else rmSync(project.path("link"), { force: true });
      return [`link to ${target}`, ["link"]];
    }
    if (this.random(2) === 0) {
      await this.commit();
      return ["commit", ["commit"]];
    }
    this.generated = 1 + (this.generated % 3);
    this.#writePlan();
    return [`${this.generated} generators`, ["plan.ts"]];
  }

  outputsIn(dir) {
    return Object.fromEntries(this.steps.map(({ line, out }) => [line, this.project.peek(`${dir}/${out}`)]));
  }

  async byHand() {
    const lines = [...this.generators, ...this.steps].map(({ line }) => line).join("\n");
    this.project.write("../by-hand.sh", lines);
    const { log } = await this.project.sh(`rm -rf ../copy; mkdir -p ../copy/{out,gen,quiet}
      tar cf - --exclude=./{.stepup,out,gen,quiet} --warning=none . | tar xpf - -C ../copy
      cd ../copy; PYTHONDONTWRITEBYTECODE=1 /bin/sh ../by-hand.sh`);
    expect(log).toBe("");
    return this.outputsIn("../copy");
  }

  /** The commands that were started although none of these paths concerns them. */
  needless(started, paths) {
    const viaLink = (path) =>
      this.#kindOf("link") && /^[dk](\/|$)/.test(path) ? [path, "link/a.txt"] : path;
    const inGen = (path) => (/^(a\.txt|plan\.ts)$/.test(path) ? [path, "gen/a.txt"] : path);
    const changed = paths.flatMap(viaLink).flatMap(inGen);
    const mayRun = [...this.steps, ...this.generators].filter(({ concerns }) =>
      changed.some((path) => concerns.test(path)),
    );
    const labels = [
      ...mayRun.map(({ line }) => `runsh ${line}`),
      ...(paths.includes("plan.ts") ? ["runjs ./plan.ts"] : []),
    ];
    return started.filter((label) => !labels.includes(label));
  }
}

/** An odd seed uses `stepup build`, and an even one `stepup watch`. */
export async function compareWithRunsByHand(seed, edits) {
  const trial = new Trial(seed);
  const { project } = trial;
  await trial.commit();
  let daemon = seed % 2 === 0 ? await project.watch() : undefined;
  const history = [`seed ${seed}`];
  for (let round = 0; round <= edits; round++) {
    const [what, paths] = round === 0 ? ["first build"] : await trial.edit();
    history.push(what);
    const isKilled = daemon && !paths && round > 0 && trial.random(2) === 0;
    if (isKilled) {
      await delay(trial.random(300));
      daemon.child.kill("SIGKILL");
      await daemon.ended;
      daemon = await project.watch();
    }
    await trial.remember();
    const expected = await trial.byHand();
    // Asking the daemon would make it scan, which must not be what brings the outputs up to date.
    if (daemon)
      await expect
        .poll(() => trial.outputsIn("."), { timeout: 60_000, message: history.join(", ") })
        .toEqual(expected);
    const { started, log, code, exitCode } = await (daemon ? daemon.settle() : project.build("-j", "2"));
    const where = `${history.join(", ")}\n${log}`;
    expect([code ?? exitCode, trial.outputsIn(".")], where).toEqual([0, expected]);
    if (!isKilled) expect(log, where).not.toContain("WARNING");
    if (paths) expect(trial.needless(started, paths), where).toEqual([]);
  }
}
