// The header, the footer and the help.
import { basename } from "node:path";
import { oneLine, plural } from "../wording/text.js";
import { clipMiddle, fit, widthOf } from "./cells.js";
import { HELP_INDENT, type Model } from "./model.js";
import {
  alarm,
  bold,
  cyan,
  dim,
  formatTimer,
  green,
  inverse,
  type Paint,
  STATUSES,
  yellow,
} from "./style.js";

const BAR_WIDTH = 20;
const MIN_BAR_WIDTH = 6;
const NAME_WIDTH = 24;
const HELP_TITLE_WIDTH = 7;

function phaseOf(model: Model): [string, Paint] {
  const { phase, paused, table, collected, isJoining, shutdowns } = model;
  const { failed, running } = table.counts;
  if (phase === "stopping" || shutdowns > 0) return ["STOPPING", yellow];
  if (paused) return [running > 0 ? "DRAINING" : "PAUSED", yellow];
  if (isJoining) return ["JOINING", cyan];
  if (phase === "startup") return ["STARTING", cyan];
  if (phase === "run") return ["BUILDING", cyan];
  if (collected.size > 0) return ["CHANGED", yellow];
  if (failed > 0) return ["FAILED", alarm];
  const isIncomplete = model.lacksTarget || table.progress.done < table.progress.total;
  return isIncomplete ? ["INCOMPLETE", yellow] : ["UP TO DATE", green];
}

export function header(model: Model, width: number, now: number): string {
  const { table } = model;
  const { done, total } = table.progress;
  const [phase, paint] = phaseOf(model);
  const left = model.phase === "run" && !model.paused ? table.timeLeft(now, model.jobs) : undefined;
  const progress = `${done}/${total} done${left === undefined ? "" : `, ~${formatTimer(left + 999)} left`} `;
  const tallies = { ...table.counts, waiting: table.counts.waiting + table.counts.queued };
  const counts = (withWords: boolean): string =>
    (["failed", "running", "waiting", "blocked"] as const)
      .filter((name) => tallies[name] > 0)
      .map(
        (name) =>
          `  ${STATUSES[name].paint(`${STATUSES[name].mark} ${tallies[name]}${withWords ? ` ${name}` : ""}`)}`,
      )
      .join("");
  const badge = paint(inverse(bold(` ${phase} `)));
  const name = ` ${bold(clipMiddle(oneLine(basename(model.root)), NAME_WIDTH))}`;
  const url = model.previewUrl ? `  ${cyan(model.previewUrl)}` : "";
  // To fit, drop first the bar, then the name, then the words, then the address.
  const choices = [name + url + counts(true), url + counts(true), url + counts(false), counts(false)].map(
    (text) => badge + text,
  );
  const start =
    choices.find((text) => widthOf(text) + progress.length + 2 <= width) ?? (choices.at(-1) as string);
  const barWidth = Math.min(BAR_WIDTH, width - widthOf(start) - progress.length - 3);
  const filled = Math.floor((barWidth * done) / Math.max(total, 1));
  const bar =
    barWidth < MIN_BAR_WIDTH ? "" : `${paint("━".repeat(filled))}${dim("·".repeat(barWidth - filled))} `;
  return fit(start, Math.max(widthOf(badge) + 1, width - widthOf(bar + progress))) + bar + progress;
}

type Hint = readonly [key: string, meaning: string];

function hintsOf(model: Model): Hint[] {
  const { step, table, paused } = model;
  if (model.view === "help") return [["Esc", "back"]];
  const isBusy = step?.state === "RUNNING" || step?.state === "QUEUED";
  const when = (condition: unknown, hint: Hint): Hint[] => (condition ? [hint] : []);
  const onStep: Hint[] = [
    isBusy ? ["x", "cancel"] : ["R", "rerun"],
    ["b", step?.blocked ? "unblock" : "block"],
  ];
  if (model.view === "enlarged") {
    return [
      ["Esc", "back"],
      ["↑↓", "scroll"],
      ...onStep,
      ...when(table.counts.failed > 1, ["f", "next failure"]),
    ];
  }
  return [
    ...when(table.filter, ["Esc", "clear"]),
    ...when(model.collected.size > 0, ["r", `run ${plural(model.collected.size, "change")}`]),
    ...when(paused, ["p", "resume"]),
    ...(step ? [...onStep, ["Enter", "output"] as const] : []),
    ...when(table.counts.failed > 0, ["f", "failure"]),
    ...when(table.counts.failed === 0 && table.hasStuckSteps, ["f", "cause"]),
    ...when(model.previewUrl, ["o", "open"]),
    ["/", "filter"],
    ...when(!paused, ["p", "pause"]),
    ["Tab", "pane"],
    ["r", "run"],
  ];
}

function wordHints(hints: readonly Hint[]): string {
  return hints.map(([key, meaning]) => ` ${bold(cyan(key))} ${meaning} `).join("");
}

export function footer(model: Model, width: number): string {
  const { message, shutdowns, table } = model;
  if (model.isTyping) {
    const hints = wordHints([
      ["Enter", "accept"],
      ["Esc", "clear"],
    ]);
    const room = width - widthOf(hints);
    return fit(` ${bold("/")}${clipMiddle(oneLine(table.filter), room - 4)}${inverse(" ")}`, room) + hints;
  }
  if (shutdowns > 0) {
    const steps = plural(table.counts.running, "running step");
    const stages = [
      `Waiting for ${steps}. Press q again to interrupt.`,
      `Interrupted ${steps}. Press q again to kill.`,
    ];
    return ` ${yellow(table.counts.running > 0 ? (stages[shutdowns - 1] ?? `Killing ${steps}.`) : "Stopping.")}`;
  }
  const always = wordHints([
    ["?", "help"],
    ["q", model.isOwner ? "quit" : "detach"],
  ]);
  const room = width - widthOf(always);
  if (message) {
    const text = ` ${(message.isError ? alarm : yellow)(oneLine(message.text))}`;
    return widthOf(text) < room ? fit(text, room) + always : text;
  }
  const hints = hintsOf(model);
  while (hints.length > 0 && widthOf(wordHints(hints)) > room) hints.pop();
  return fit(wordHints(hints), room) + always;
}

export function helpLines({ isOwner }: Model): string[] {
  const section = (title: string, hints: readonly Hint[]): string[] =>
    hints.map(
      ([key, meaning], i) =>
        `${bold((i === 0 ? title : "").padEnd(HELP_TITLE_WIDTH))}${cyan(key.padEnd(HELP_INDENT - HELP_TITLE_WIDTH))}${meaning}`,
    );
  return [
    ...section("Look", [
      ["↑ ↓", "move or scroll; also PgUp, PgDn, Home, End and the wheel"],
      ["Tab", "go to the next pane, which grows"],
      ["Enter", "enlarge the output, for scrolling and copying"],
      ["/", "filter by text, or by a state such as blocked"],
      ["f", "go to the next failure, or step that lacks an input"],
      ["o", "open the preview of watch --serve in the browser"],
      ["Esc", "go back, or clear the filter"],
    ]),
    "",
    ...section("Step", [
      ["R", "rerun it, even if nothing changed"],
      ["b", "block or unblock it; a block outlives the daemon"],
      ["x", "cancel it; it then counts as failed"],
    ]),
    "",
    ...section("Build", [
      ["p", "pause or resume"],
      ["r", "run: resume, apply changes and try failed steps again"],
      ["d", "drain: let running steps end, and start no more"],
      ["j", "join: finish the build, then end the daemon"],
      ["g", "write the graph to graph.txt and two DOT files"],
      [
        "q Ctrl-C",
        isOwner
          ? "quit; again to interrupt steps, and again to kill them"
          : "detach, and leave the daemon running",
      ],
      ["Ctrl-Z", isOwner ? "suspend the daemon and its steps" : "suspend this screen"],
    ]),
  ];
}
