// What each key does. It changes the model at once, and names what the daemon or the terminal has to do.
import type { StepSummary } from "../protocol/facts.js";
import { oneLine } from "../wording/text.js";
import { clipMiddle } from "./cells.js";
import { type Model, PANES, type Pane } from "./model.js";
import type { Row } from "./row-order.js";
import { statusOf } from "./style.js";

export type Effect =
  | { readonly kind: "rerun" | "block" | "unblock" | "cancel"; readonly step: string }
  | { readonly kind: "run" | "pause" | "resume" | "join" | "graph" | "shutdown" }
  | { readonly kind: "open"; readonly url: string }
  | { readonly kind: "detach" | "suspend" | "repaint" };

/** Where the panes were last drawn, in cells from the top left. The box includes the title row. */
export type PaneBoxes = Partial<Record<Pane, { x: number; y: number; width: number; height: number }>>;

export interface Pointer {
  readonly action: "click" | "wheel-up" | "wheel-down";
  readonly x: number;
  readonly y: number;
}

const WHEEL_ROWS = 3;
const LABEL_WIDTH = 48;

/** `key` is a character, or a name such as `pagedown` or `C-c`. `page` is the height of what has the focus. */
export function press(model: Model, key: string, page: number): Effect | undefined {
  model.message = undefined;
  if (key === "C-c") return quit(model);
  if (key === "C-z") return { kind: "suspend" };
  if (key === "C-l") return { kind: "repaint" };
  const moves: Record<string, number> = {
    up: -1,
    down: 1,
    pageup: -page,
    pagedown: page,
    home: -Infinity,
    end: Infinity,
  };
  const rows = moves[key];
  if (rows !== undefined) move(model, model.view === "panes" ? model.focus : undefined, rows);
  else if (model.isTyping) type(model, key);
  else if (!navigate(model, key)) return command(model, key);
  return undefined;
}

/** Pasted text is for the filter alone: as keys it could block steps and end the daemon. */
export function paste(model: Model, text: string): void {
  if (model.isTyping) setFilter(model, model.table.filter + text.replace(/\p{Cc}/gu, ""));
  else model.message = { text: "Pasted text goes into the filter only. Press / first" };
}

export function point(model: Model, { action, x, y }: Pointer, boxes: PaneBoxes): void {
  const pane = PANES.find((name) => {
    const box = boxes[name];
    return box && x >= box.x && x < box.x + box.width && y >= box.y && y < box.y + box.height;
  });
  if (action !== "click") {
    const target = model.view === "panes" ? (pane ?? model.focus) : undefined;
    move(model, target, (action === "wheel-up" ? -1 : 1) * (target === "steps" ? 1 : WHEEL_ROWS));
  } else if (pane) {
    model.focus = pane;
    const row = y - (boxes.steps?.y ?? 0) - 1;
    if (pane === "steps" && row >= 0) model.select(model.listTop + row);
  }
}

/** Without a pane, moves in what fills the screen. */
function move(model: Model, pane: Pane | undefined, rows: number): void {
  if (pane === "steps") model.select(model.cursor + rows);
  else model.pagers[pane ?? (model.view === "help" ? "help" : "output")].scroll(rows);
}

function type(model: Model, key: string): void {
  const { filter } = model.table;
  if (key === "enter" || key === "escape") model.isTyping = false;
  if (key === "escape" || key === "C-u") setFilter(model, "");
  else if (key === "backspace") setFilter(model, [...filter].slice(0, -1).join(""));
  else if (key.length === 1) setFilter(model, filter + key);
}

function setFilter(model: Model, text: string): void {
  model.table.filter = text;
  if (text !== "") model.select(0);
}

/** The keys that only change what is shown. Tells whether it was one of them. */
function navigate(model: Model, key: string): boolean {
  switch (key) {
    case "tab":
    case "S-tab": {
      const next = PANES.indexOf(model.focus) + (key === "tab" ? 1 : -1);
      if (model.view === "panes") model.focus = PANES.at(next % PANES.length) as Pane;
      model.view = "panes";
      return true;
    }
    case "enter":
      model.view = model.view === "panes" && model.step ? "enlarged" : "panes";
      model.select(model.cursor);
      return true;
    case "?":
      model.view = model.view === "help" ? "panes" : "help";
      model.pagers.help.rewind();
      return true;
    case "/":
      model.view = "panes";
      model.focus = "steps";
      model.isTyping = true;
      model.table.filter = "";
      return true;
    case "escape":
      if (model.view !== "panes") model.view = "panes";
      else if (model.table.filter !== "") model.table.filter = "";
      else model.focus = "steps";
      return true;
    case "f":
      nextFailure(model);
      return true;
    default:
      return false;
  }
}

function nextFailure(model: Model): void {
  const { table } = model;
  const failures = (): number[] => {
    const { rows } = table;
    const indexes: number[] = [];
    for (let i = 0; rows[i]?.hasProblem; i++) if (table.needsFix(rows[i] as Row)) indexes.push(i);
    return indexes;
  };
  let found = failures();
  if (found.length === 0 && (table.counts.failed > 0 || table.hasStuckSteps)) {
    table.filter = "";
    found = failures();
  }
  if (found.length === 0) {
    model.message = { text: "No step has failed" };
    return;
  }
  const { cursor } = model;
  const next = Math.max(
    0,
    found.findIndex((index) => index > cursor),
  );
  model.select(found[next] as number);
  if (model.view === "help") model.view = "panes";
  const noun = model.step?.state === "FAILED" ? "Failure" : "Stuck step";
  model.message = { text: `${noun} ${next + 1} of ${found.length}` };
}

function command(model: Model, key: string): Effect | undefined {
  const say = (text: string, effect?: Effect): Effect | undefined => {
    model.message = { text };
    return effect;
  };
  switch (key) {
    case "q":
      return quit(model);
    case "r":
      return say("Running: looking for changes, and trying failed steps again", { kind: "run" });
    case "p":
    case "d":
      model.paused = key === "d" || !model.paused;
      if (!model.paused) return say("Resumed", { kind: "resume" });
      return say(`${key === "d" ? "Draining" : "Paused"}: no step starts until p or r`, { kind: "pause" });
    case "j":
      model.isJoining = true;
      return say("Joining: the daemon ends when the build has", { kind: "join" });
    case "g":
      return say("Writing the graph", { kind: "graph" });
    case "o":
      if (!model.previewUrl)
        return say("There is no preview. Start the daemon with: stepup watch --serve DIR");
      return say(`Opening ${model.previewUrl}`, { kind: "open", url: model.previewUrl });
    case "R":
    case "b":
    case "x": {
      const { step } = model;
      if (!step) return say("No step is selected");
      model.select(model.cursor);
      return say(...actOn(model, step, key));
    }
    default:
      return undefined;
  }
}

function actOn(model: Model, summary: StepSummary, key: "R" | "b" | "x"): [text: string, effect?: Effect] {
  const { label: step, state, blocked, orphan } = summary;
  const name = clipMiddle(oneLine(step), LABEL_WIDTH);
  if (orphan) return ["Its plan is running. Try again when that has declared it"];
  if (key === "b") {
    // A second press must undo the first, even before the daemon has answered.
    model.table.update({ ...summary, blocked: !blocked });
    return blocked
      ? [`Unblocked ${name}`, { kind: "unblock", step }]
      : [`Blocked ${name}`, { kind: "block", step }];
  }
  if (key === "x") {
    if (state !== "RUNNING" && state !== "QUEUED")
      return ["Nothing to cancel: it is neither running nor queued"];
    return [`Cancelled ${name}`, { kind: "cancel", step }];
  }
  const rerun = { kind: "rerun", step } as const;
  if (blocked) return ["It is blocked, and will rerun when b unblocks it", rerun];
  if (model.paused) return ["It will rerun when p resumes the build", rerun];
  if (statusOf(summary) === "waiting") return ["It will rerun when it no longer has to wait", rerun];
  return [`Rerunning ${name}`, rerun];
}

function quit(model: Model): Effect {
  if (!model.isOwner) return { kind: "detach" };
  model.shutdowns++;
  model.isTyping = false;
  return { kind: "shutdown" };
}
