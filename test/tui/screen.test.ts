// The model, the keys and the layout, without a terminal.
import { createConnection } from "node:net";
import fc from "fast-check";
import stringWidth from "string-width";
import { expect, test } from "vitest";
import { Client } from "../../src/rpc/client.js";
import { withoutCodes } from "../../src/tui/cells.js";
import { DaemonSync } from "../../src/tui/daemon-sync.js";
import { press } from "../../src/tui/keys.js";
import { drawFrame } from "../../src/tui/layout.js";
import { Model } from "../../src/tui/model.js";
import { StepTable } from "../../src/tui/step-table.js";
import { Project, until } from "../rig/project.js";
import { standIn, summary } from "./stand-in.js";

/** A model whose snapshot has the number 10. */
function session(steps, { isOwner = true, mode = "watch", phase = "run" } = {}) {
  const model = new Model(isOwner);
  const status = { phase, paused: false, jobs: 2, seq: 10 };
  model.load({ info: { root: "/report", mode }, status, list: { steps, seq: 10 }, recent: [] });
  let seq = 10;
  const send = (event) => model.apply({ seq: ++seq, time: 0, ...event });
  return {
    model,
    send,
    restate: (...args) => send({ type: "step.state", step: summary(...args) }),
    keys: (...keys) => keys.flatMap((key) => press(model, key, 5) ?? []),
    labels: () => model.table.rows.map((row) => row.step.label).join(" "),
    screen(now = 0) {
      model.settle(now);
      return withoutCodes(drawFrame(model, 80, 24, now).rows.join("\n"));
    },
  };
}

const FINISHED = {
  type: "build.finished",
  ran: 1,
  duration: 5,
  failed: 0,
  pending: 0,
  unknownTargets: [],
  stalls: [],
};
const abc = () => [summary("a"), summary("b"), summary("c")];

test("failures come first and stay there until they succeed, and slow steps come next", () => {
  const { model, restate, labels, screen } = session(abc());
  restate("c", "FAILED");
  restate("b", "RUNNING", { startedAt: 0 });
  expect([labels(), model.step.label]).toEqual(["c a b", "c"]);
  expect(screen(61_000)).toMatch(/● running +b +1:01/);
  restate("c", "QUEUED");
  expect(labels()).toBe("c b a");
  restate("c");
  restate("b");
  expect(labels()).toBe("a b c");
  model.table.filter = "Waiting";
  expect(labels()).toBe("");
  restate("b", "PENDING");
  expect(labels()).toBe("b");
});

test("a step that lacks an input is named, lifted and found like a failure", () => {
  const { model, send, restate, keys, labels, screen } = session(abc(), { phase: "watch" });
  for (const label of "bc") restate(label, "PENDING");
  const cause = { kind: "undeclared", path: "title.txt", onDisk: true };
  send({ ...FINISHED, pending: 2, stalls: [{ cause, culprit: "c" }] });
  expect(screen()).toMatch(/› ◌ waiting +c[\s\S]*incomplete: title.txt is on disk but not[\s\S]*f cause/);
  keys("/", "b", "enter", "R");
  expect(screen()).toContain("when it no longer has to wait");
  keys("f");
  expect([labels(), model.step.label]).toEqual(["c a b", "c"]);
  restate("c");
  expect(labels()).toBe("a b c");
  expect(screen()).not.toContain("f cause");
});

test("the output of a failure opens at its error, and that of the next attempt at its end", () => {
  const { model, send, restate, screen } = session([summary("a", "RUNNING")]);
  const text = `TypeError: no rain\n${"  at a frame\n".repeat(30)}the end\n`;
  screen();
  model.selected.setLog({ stdout: "", stderr: text, seq: 0 });
  expect(screen()).toContain("the end");
  restate("a", "FAILED");
  expect(screen()).toContain("TypeError: no rain");
  restate("a", "RUNNING");
  send({ type: "step.started", label: "a" });
  send({ type: "step.output", label: "a", text });
  expect(screen()).toContain("the end");
});

test("a plan that runs again changes nothing on the screen until it drops a step", () => {
  const { model, send, restate, keys, labels, screen } = session(abc());
  keys("down");
  const before = screen();
  for (const label of "abc") restate(label, "SUCCEEDED", { orphan: true, needed: false });
  expect(screen()).toBe(before);
  expect(keys("R")).toEqual([]);
  for (const label of "cb") restate(label);
  send(FINISHED);
  expect([labels(), model.step.label]).toEqual(["b c", "b"]);
  restate("a");
  send({ type: "step.removed", label: "c" });
  expect([labels(), model.step.label]).toEqual(["a b", "b"]);
});

test("events that the snapshot or the log already holds are not applied twice", () => {
  const { model, send, screen } = session([summary("a", "RUNNING")]);
  model.apply({ type: "step.state", seq: 9, step: summary("a", "QUEUED") });
  expect(screen()).toContain("● running");
  const print = (text) => send({ type: "step.output", label: "a", text });
  print("in the log\n");
  print("early\n");
  model.selected.setLog({ stdout: "in the log\n", stderr: "", seq: 11 });
  print("late\n");
  send({ type: "step.finished", label: "a", stdout: "in the log\nlate\n", stderr: "early\n" });
  expect(model.selected.output.lines).toEqual(["in the log", "early", "late"]);
  send({ type: "step.started", label: "a" });
  expect(model.selected.output.lines).toEqual([]);
});

test("the header tells the time left from past durations, and a cluster job shows its state", () => {
  const running = summary("job", "RUNNING", { startedAt: 0, duration: 30_000, remoteState: "job 7 PENDING" });
  const { screen } = session([
    running,
    summary("b", "PENDING", { duration: 90_000 }),
    summary("c", "QUEUED"),
  ]);
  // 20 s of the job, 90 s, and the mean of 60 s for the step that never ran, on two lanes.
  expect(screen(10_000)).toMatch(/0\/3 done, ~1:25 left/);
  expect(screen(10_000)).toMatch(/job 7 PENDING +0:10/);
  expect(screen(600_000)).not.toContain("left");
  expect(
    session([
      summary("plan", "SUCCEEDED", { duration: 9000 }),
      ...[..."abcde"].map((label) => summary(label, "PENDING")),
    ]).screen(),
  ).not.toContain("left");
});

test("the header is not up to date with collected changes or an unknown target", () => {
  const { send, screen } = session(abc(), { mode: "manual", phase: "watch" });
  send({ type: "file.changed", path: "in.txt", change: "updated", triggered: [] });
  expect(screen()).toMatch(/CHANGED[\s\S]*in.txt updated[\s\S]*r run 1 change/);
  send(FINISHED);
  expect(screen()).toContain("UP TO DATE");
  send({ ...FINISHED, unknownTargets: ["typo"] });
  expect(screen()).toMatch(/INCOMPLETE[\s\S]*No step matches typo/);
});

test("keys ask the daemon for what they say, and are only text in the filter", () => {
  const { model, keys, labels, restate, screen } = session([
    ...abc(),
    summary("q", "FAILED"),
    summary("r", "FAILED"),
  ]);
  const kinds = (...names) => keys(...names).map(({ kind }) => kind);
  expect(keys("f", "b", "b", "R", "x")).toEqual(
    ["block", "unblock", "rerun"].map((kind) => ({ kind, step: "r" })),
  );
  expect(kinds(..."ppddrjg")).toEqual(["pause", "resume", "pause", "pause", "run", "join", "graph"]);
  expect([keys("/", "q"), labels()]).toEqual([[], "q"]);
  expect([keys("backspace", ..."done", "enter"), labels(), model.step.label]).toEqual([[], "a b c", "a"]);
  expect([keys("f"), model.table.filter, model.step.state]).toEqual([[], "", "FAILED"]);
  restate("a", "RUNNING");
  expect(kinds("q", "C-c", "C-z")).toEqual(["shutdown", "shutdown", "suspend"]);
  expect(screen()).toContain("Press q again to kill");
  expect(session([], { isOwner: false }).keys("q")).toEqual([{ kind: "detach" }]);
});

const hostile = fc.string({
  unit: fc.constantFrom(..."ab {/}日🎉\n\t\r\x07", "\x1b[2J", "\x1b[31m"),
  size: "medium",
});
const anyStep = (label) =>
  fc.record({
    label,
    state: fc.constantFrom("PENDING", "QUEUED", "RUNNING", "SUCCEEDED", "FAILED"),
    blocked: fc.boolean(),
    needed: fc.boolean(),
    orphan: fc.constant(false),
    duration: fc.option(fc.nat(1e7), { nil: undefined }),
    remoteState: fc.option(hostile, { nil: undefined }),
  });

test("sums that are kept up to date equal those of a fresh snapshot", () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(anyStep(fc.constantFrom(..."abcd")), fc.nat(4))), (changes) => {
      const table = new StepTable();
      for (const [step, how] of changes) {
        if (how === 0) table.remove(step.label);
        else if (how === 1) table.hideOrphans();
        else table.update({ ...step, orphan: how === 2 });
      }
      const sums = (one) => [one.counts, one.progress, one.size, one.timeLeft(0, 2)?.toFixed(3)];
      const fresh = new StepTable(table.rows.map(({ step }) => ({ ...step, orphan: false })));
      expect(sums(table)).toEqual(sums(fresh));
    }),
  );
});

test("rows that are moved one by one end up as if they were arranged at once", () => {
  const change = fc.tuple(anyStep(fc.constantFrom("a", "ab", "b", "c", "ca")), fc.nat(6));
  fc.assert(
    fc.property(
      fc.array(change, { size: "medium" }),
      fc.constantFrom("", "a", "waiting"),
      (changes, filter) => {
        const [watched, unwatched] = [new StepTable(), new StepTable()];
        for (const table of [watched, unwatched]) {
          table.filter = filter;
          for (const [step, how] of changes) {
            if (how === 0) table.remove(step.label);
            else if (how === 1) table.hideOrphans();
            else if (how === 2) table.liftSlowSteps(5000);
            else table.update({ ...step, startedAt: 0, orphan: how === 3 });
            if (table === watched && step.blocked) table.rows;
          }
        }
        expect(watched.rows).toEqual(unwatched.rows);
      },
    ),
  );
});

test("any text, keys and size give rows that fit and hold no control code but colours", () => {
  const key = fc.constantFrom(..."/fbRpq?a日", "tab", "S-tab", "enter", "escape", "down", "pageup", "end");
  const size = fc.tuple(fc.integer({ min: 1, max: 170 }), fc.integer({ min: 1, max: 40 }));
  fc.assert(
    fc.property(
      fc.array(anyStep(hostile)),
      hostile,
      fc.array(key),
      size,
      (steps, text, pressed, [width, height]) => {
        const { model, send, keys } = session(steps);
        send({ type: "file.changed", path: text, change: "updated", triggered: [text, text] });
        send({ type: "notice", level: "error", text });
        keys(...pressed);
        model.settle(0);
        if (model.selected) {
          const files = [{ path: text, state: "MISSING" }];
          const lastRun = { faults: [{ kind: "error", message: text }] };
          const facts = {
            action: text,
            workdir: text,
            at: text,
            env: [text],
            inputs: files,
            outputs: files,
            lastRun,
          };
          const link = { label: text, state: "PENDING", hold: { kind: "missing", path: text } };
          model.selected.facts = {
            detail: { ...model.step, ...facts, hold: link.hold },
            chain: [link, link],
          };
          model.selected.setLog({ stdout: text, stderr: text, seq: 0 });
        }
        const rows = drawFrame(model, width, height, 0).rows.map(withoutCodes);
        expect(rows.length).toBeLessThanOrEqual(height);
        expect(rows.filter((row) => stringWidth(row) > width || /\p{Cc}/u.test(row))).toEqual([]);
      },
    ),
    { numRuns: 150 },
  );
});

test("after being dropped, the link connects again and takes a new snapshot", async () => {
  const path = `${new Project().outside}/socket`;
  const steps = abc();
  const server = await standIn(path, steps);
  const connect = () => new Client(createConnection(path));
  const model = new Model(false);
  const followed = new DaemonSync(connect(), model, () => {}).follow(async () => connect());
  await until(() => model.table.size === 3);
  press(model, "end", 1);
  steps[0] = summary("missed", "FAILED");
  server.publish({ type: "dropped" });
  await until(() => model.table.counts.failed === 1);
  server.publish({ type: "step.removed", label: "b" });
  await until(() => model.table.size === 2);
  expect(model.step.label).toBe("c");
  server.close();
  await followed;
});
