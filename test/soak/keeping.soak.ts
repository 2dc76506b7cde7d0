// Whatever a person wrote and did not delete is at its path or among the originals of the history, after every kill
// and whenever the daemon is idle. The steps are real commands that destroy what they can.
import { lstatSync, mkdirSync, readlinkSync, renameSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { FileHistory } from "../../src/files/history/history.js";
import { Project, planOf } from "../rig/project.js";
import { dice, KILLS, OBSERVES, OPERATIONS, startDaemon } from "./settings.js";

/** `@` stands for the folder to work on. */
const ON_FOLDERS = [
  'for f in @/*; do [ -f "$f" ] && : > "$f"; done',
  'for f in @/*; do [ -f "$f" ] && echo more >> "$f"; done',
  "chmod -R a+rwX @",
  "find @ -type f -exec sed -i s/hand/step/ {} +",
  "find @ -type f -exec sed -i s/x/x/ {} +",
  "find @ -type f -exec touch {} +",
  "rm -rf @",
  "rm -rf @/deep",
  "mkdir -p site/moved; mv @/*.txt site/moved/",
  "mkdir -p site/linked; ln -f @/*.txt site/linked/",
  "rm -rf site/tree; mv @/deep site/tree",
  "rm -rf site/alias; ln -s ../raw site/alias",
];
const ON_OUTPUT = [
  ": > @",
  "echo more >> @",
  "rm -f @",
  "sed -i s/hand/step/ @",
  "chmod 600 @",
  "echo new > @.new; mv @.new @",
];

const STEPS = {
  site: 'out: "site/"',
  plain: 'out: "plain"',
  kept: 'out: "kept", incremental: true',
  log: 'vol: "log"',
};

const planWith = (names) =>
  planOf(
    names.map((name) => `runsh("sh do/${name}", { inp: glob("do/${name}"), ${STEPS[name]} });`).join("\n"),
  );

test.for(OBSERVES ? [true, false] : [false])(
  "nothing that a person wrote is lost (observed: %s)",
  async (observes) => {
    const { random, pick } = dice();
    const project = new Project({ "plan.ts": planWith(Object.keys(STEPS)), "raw/data": "raw" });
    project.env.STEPUP_OBSERVE = observes ? "1" : "0";
    /** For each text of the person's, where it was written. */
    const written = new Map([["raw", "raw/data"]]);
    const tally = { operations: 0, kills: 0, checks: 0, texts: 0, inHistory: 0 };

    const textAt = (path) => {
      try {
        const stats = lstatSync(project.path(path));
        return stats.isSymbolicLink() ? readlinkSync(project.path(path)) : project.read(path);
      } catch {
        return "";
      }
    };
    const check = (log) => {
      const absent = [...written].filter(([text, path]) => !textAt(path).includes(text));
      const originals = new FileHistory(project.dir)
        .versions(() => true)
        .filter(({ kind }) => kind === "original");
      const kept = new Set(originals.flatMap(({ file }) => textAt(file).match(/<by hand \d+>/g) ?? []));
      expect(
        absent.filter(([text]) => !kept.has(text)),
        log.slice(-2500),
      ).toEqual([]);
      tally.inHistory = absent.length;
      tally.checks++;
    };
    /** In one move, so that no step sees half of it. A running step may just have removed the folder. */
    const save = (path, asLink = false) => {
      const [text, draft] = [`<by hand ${++tally.texts}>`, `${project.outside}/draft${tally.texts}`];
      const replaced = [...written].filter(
        ([other, place]) => place === path && textAt(path).includes(other),
      );
      if (asLink) symlinkSync(text, draft);
      else project.write(draft, `${text}\n`);
      try {
        mkdirSync(dirname(project.path(path)), { recursive: true });
        renameSync(draft, project.path(path));
      } catch (error) {
        if (error.code === "ENOENT") return;
        throw error;
      }
      for (const [other] of replaced) written.delete(other);
      written.set(text, path);
    };
    const rewrite = (name) => {
      // Without the tracer, only outputs and built folders are protected.
      const folders = name === "site" ? ["site", ...(observes ? ["src"] : [])] : observes ? ["src"] : [];
      const commands = Array.from({ length: random(3) }, () =>
        name === "site" || (observes && random(4) === 0)
          ? pick(name === "site" ? ON_FOLDERS : ON_FOLDERS.slice(0, 8)).replaceAll("@", pick(folders))
          : pick(ON_OUTPUT).replaceAll("@", name),
      );
      const last =
        name === "site" ? "mkdir -p site; date +%N > site/page" : `date +%N ${pick([">", ">>"])} ${name}`;
      const lines = [...commands, ...(random(8) > 0 ? [last] : []), `exit ${Number(random(10) === 0)}`];
      project.write("../script", lines.join(`\nsleep 0.0${random(4)}\n`));
      mkdirSync(project.path("do"), { recursive: true });
      renameSync(project.path("../script"), project.path(`do/${name}`));
    };
    const anyTime = [
      ...Array(6).fill(() => rewrite(pick(["site", ...Object.keys(STEPS)]))),
      () => project.save("plan.ts", planWith(Object.keys(STEPS).filter(() => random(5) > 0))),
      // A new name is safe from an observed step at any time.
      ...Array(observes ? 3 : 0).fill((n) => save(`${pick(["src", "site"])}/${n}.txt`)),
    ];
    const whenIdle = [
      () => save(pick(["plain", "kept", "log", "site/page"])),
      (n) => save(`${pick(["site", "site/deep", ...(observes ? ["src/deep"] : [])])}/${n}.txt`),
      (n) => save(`site/${n}.link`, true),
    ];

    for (const name of Object.keys(STEPS)) rewrite(name);
    let daemon = await startDaemon(project);
    while (tally.operations < OPERATIONS || tally.kills < KILLS) {
      for (let n = 1 + random(20); n > 0; n--) {
        pick(anyTime)(++tally.operations);
        await delay(random(2) === 0 ? random(60) : 0);
      }
      if (tally.kills / KILLS <= tally.operations / OPERATIONS && tally.kills < KILLS) {
        await delay(random(100));
        daemon.child.kill("SIGKILL");
        expect((await daemon.ended).code, daemon.log).toBe("SIGKILL");
        tally.kills++;
        check(daemon.log);
        daemon = await startDaemon(project);
        if (random(2) === 0) continue;
      }
      expect((await project.run("wait")).code, daemon.log.slice(-4000)).toBe(0);
      check(daemon.log);
      await project.run("drain");
      for (let n = random(8); n > 0; n--) pick(whenIdle)(++tally.operations);
      await project.run("run");
    }
    await project.run("join");
    check(daemon.log);
    console.log({ observes, ...tally });
    expect(tally.inHistory, "the steps must destroy things").toBeGreaterThan(tally.texts / 4);
  },
);
