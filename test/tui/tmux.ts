// A real terminal for tests: bash in a tmux server of its own, in a project's folder.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, onTestFinished } from "vitest";
import { needs } from "../rig/programs.js";
import { until } from "../rig/project.js";

export class Tmux {
  readonly #project;
  #last = "";
  #commands = 0;
  #recordings = 0;
  #modes;

  static async open(project) {
    needs("tmux", "bash", "ps");
    const tmux = new Tmux(project);
    await tmux.run("stty -g > $OUTSIDE/modes");
    await tmux.exitCode();
    tmux.#modes = project.read("../modes");
    return tmux;
  }

  constructor(project) {
    this.#project = project;
    const shell = "PS1='$ ' exec bash --norc --noprofile +o history";
    this.tmux("start", ";", "set", "-g", "status", "off", ";", "new", "-d", "-x", "80", "-y", "24", shell);
    onTestFinished(({ task }) => {
      if (task.result?.state === "fail") console.log(`The last screen:\n${this.#last}`);
      this.tmux("kill-server");
    });
  }

  tmux(...args) {
    const { outside, dir, env } = this.#project;
    const options = { cwd: dir, env: { ...env, TMUX: "", SHELL: "/bin/sh" }, encoding: "utf8" };
    return execFileSync("tmux", ["-u", "-S", `${outside}/tmux`, "-f", "/dev/null", ...args], options);
  }

  keys(...names) {
    this.tmux("send-keys", ...names);
  }

  type(text) {
    this.tmux("send-keys", "-l", text);
  }

  screen(...flags) {
    this.#last = this.tmux("capture-pane", "-p", ...flags);
    return this.#last;
  }

  /** Resolves with the first screen that has all of these. */
  sees(...patterns) {
    return until(() => {
      const screen = this.screen();
      return patterns.every((one) => (one.test ? one.test(screen) : screen.includes(one))) && screen;
    });
  }

  async run(command) {
    await this.sees(/^\$\n*$(?![\s\S])/m);
    this.type(`clear; ${command}; echo "exit ${++this.#commands}: $?"\n`);
  }

  /** Of the last command. */
  async exitCode() {
    const pattern = new RegExp(`exit ${this.#commands}: (\\d+)`);
    return Number((await this.sees(pattern)).match(pattern)[1]);
  }

  /** The pid of the TUI, under `watch` or not. */
  tuiPid() {
    const tty = this.tmux("display", "-p", "#{pane_tty}").trim().replace("/dev/", "");
    return Number(
      execFileSync("ps", ["-t", tty, "-o", "pid=,args="], { encoding: "utf8" }).match(/(\d+) .* attach/)[1],
    );
  }

  /** Returns a function that gives all that has been written to the terminal since. */
  record() {
    const file = `${this.#project.outside}/written-${++this.#recordings}`;
    this.#project.write(file, "");
    this.tmux("pipe-pane", `cat >> ${file}`);
    return () => readFileSync(file, "utf8");
  }

  async expectRestored() {
    const flags = "#{alternate_on} #{cursor_flag} #{wrap_flag} #{mouse_any_flag} #{mouse_sgr_flag}";
    expect(this.tmux("display", "-p", flags).trim()).toBe("0 1 1 0 0");
    await this.run("stty -g > $OUTSIDE/modes");
    await this.exitCode();
    expect(this.#project.read("../modes")).toBe(this.#modes);
  }
}
