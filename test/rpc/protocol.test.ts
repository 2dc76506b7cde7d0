// The daemon keeps to what `rpc.discover` says, and its events join its snapshots without a gap.
import { expect, test } from "vitest";
import { describeProtocol } from "../../src/protocol/discover.js";
import { Project, planOf, until } from "../rig/project.js";
import { exampleOf, faultsOf } from "./json-schema.js";
import { Wire } from "./wire.js";

test("the checker of schemas finds faults", () => {
  const schema = {
    type: "object",
    properties: { n: { type: "integer", minimum: 0 }, s: { enum: ["a"] } },
    required: ["s"],
  };
  expect(faultsOf(schema, { n: 0, s: "a" })).toEqual([]);
  expect(faultsOf(schema, { n: -1, more: 1 })).toEqual([
    "$.s is missing",
    "$.n is -1",
    "$.more is not described",
  ]);
});

test("every method refuses params that do not fit, and results and events fit their schemas", async () => {
  const project = new Project({ "in.txt": "one", "plan.ts": planOf("") });
  const gate = project.gate("gate");
  const plan = `staticFiles("in.txt");
    runsh("echo hello; cp in.txt copy.txt", { inp: "in.txt", out: "copy.txt" });
    runsh("wc -l < in.txt > lines.txt", { inp: "in.txt", out: "lines.txt" });
    runsh("cp lines.txt last.txt", { inp: "lines.txt", out: "last.txt" });`;
  const troubles = `runsh("exit 1", { out: "failed.txt" });
    runsh("true # waits", { inp: ["failed.txt"], out: "waits.txt" });
    runsh("true # undeclared", { inp: "nowhere.txt" });
    runsh("true # optional", { optional: true });
    runsh("echo $STEPUP_ATTEMPT > $OUTSIDE/attempt; ${gate.command}");`;
  await project.watch();
  const wire = await Wire.to(project);
  const document = await wire.call("rpc.discover");
  const methods = new Map(document.methods.map((method) => [method.name, method]));
  expect(document.openrpc).toMatch(/^1\./);

  for (const { name, params } of methods.values()) {
    const refusal = async (given) => {
      const { error } = await wire.request(name, given);
      expect(error?.code, `${name} ${JSON.stringify(given)}`).toBe(-32602);
      return error.data.path;
    };
    const required = params.filter((param) => param.required);
    const valid = Object.fromEntries(required.map((param) => [param.name, exampleOf(param.schema)]));
    expect(await refusal({ ...valid, surplus: 1 })).toBe("surplus");
    for (const param of required)
      expect(await refusal({ ...valid, [param.name]: undefined })).toBe(param.name);
    for (const param of params) {
      for (const value of [null, "text", -1, 1.5, true, [0]]) {
        if (faultsOf(param.schema, value).length === 0) continue;
        expect((await refusal({ ...valid, [param.name]: value })).split(".")[0]).toBe(param.name);
      }
    }
  }
  expect((await wire.request("step.list")).error.message).toContain("Did you mean steps.list?");
  expect((await wire.request("steps.list", { limt: 1 })).error.message).toContain("Did you mean limit?");

  const called = new Set(["rpc.discover"]);
  const check = async (name, params) => {
    const result = await wire.call(name, params);
    expect(faultsOf(methods.get(name).result.schema, result), name).toEqual([]);
    called.add(name);
    return result;
  };
  const failure = async (name, params) => (await wire.request(name, params)).error;
  await check("events.unsubscribe");
  await check("events.subscribe");
  project.write("plan.ts", planOf(`${plan}\n${troubles}`));
  await gate.reached();
  const attempt = project.read("../attempt").trim();
  await check("plan.info", { attempt });
  await check("plan.declare", { attempt, declarations: [{ kind: "pool", name: "one", size: 1 }] });
  await check("plan.glob", { attempt, patterns: ["*.md"] });
  await check("plan.amend", { attempt, env: ["COLOUR"] });
  await check("plan.compile", { attempt, path: "a.ts", source: "let a: 1", format: "esm" });
  await check("plan.step", { attempt, call: { name: "getinfo" } });
  await check("plan.paths", { attempt, call: { name: "glob", patterns: ["*.md"] } });
  await check("plan.match", { patterns: ["${*n}.txt"], paths: ["a.txt"] });
  await check("plan.parse", { call: { name: "case", format: "{:d}", text: "1" } });
  const rival = { kind: "step", action: "runsh rival", out: ["copy.txt"], at: "rival.ts:1" };
  expect(await failure("plan.declare", { attempt, declarations: [rival] })).toMatchObject({
    code: 1003,
    data: { at: "rival.ts:1" },
  });
  const askAboutAll = async () => {
    for (const name of ["daemon.info", "build.status", "build.forecast", "files.list", "graph.export"])
      await check(name);
    await check("steps.undeclared");
    for (const { label: step } of (await check("steps.list")).steps) {
      for (const name of ["steps.get", "steps.why", "steps.log"]) await check(name, { step });
    }
  };
  await askAboutAll();
  gate.open();
  await check("build.wait");
  await askAboutAll();

  expect(await failure("plan.info", { attempt })).toMatchObject({ code: 1004 });
  expect(await failure("steps.get", { step: "nothing" })).toMatchObject({
    code: 1001,
    data: { step: "nothing" },
  });
  expect(await failure("steps.get", { step: "l*.txt" })).toMatchObject({
    code: 1002,
    data: { labels: { length: 2 } },
  });
  expect(await failure("build.run", { environment: { COLOUR: "red" } })).toMatchObject({
    code: 1005,
    data: { names: ["COLOUR"] },
  });
  expect(await failure("graph.export", { prefix: "in.txt/graph" })).toMatchObject({ code: 1007 });

  for (const name of ["block", "unblock", "cancel", "rerun"])
    await check(`steps.${name}`, { step: "copy.txt" });
  await check("steps.rerunChangedTools");
  await check("build.wait");
  await check("steps.accept", { step: "copy.txt" });
  await check("build.pause");
  await check("build.resume");
  await check("build.wait");
  // In this order, or the step could already be running when its output is edited.
  project.write("copy.txt", "by hand");
  project.write("in.txt", "two");
  await check("files.wait", { path: "in.txt", change: "updated" });
  await check("files.outputs", { paths: ["in.txt"] });
  project.write("plan.ts", planOf(""));
  await check("build.run", { wait: true });
  await check("history.list", { limit: 1 });
  await check("files.remove", { paths: [] });
  await check("history.size");
  const [kept] = (await wire.call("history.list", {})).versions;
  await check("history.restore", { path: kept.path, to: "restored.txt" });
  await check("history.clear");
  // These are events, whose schemas are checked below.
  const recent = (await wire.call("events.recent")).events.filter(({ seq }) => seq >= wire.events[0].seq);
  expect(recent).toEqual(wire.events.filter(({ type }) => /^(file\.|build\.|notice)/.test(type)));
  called.add("events.recent");
  await check("daemon.shutdown");
  await wire.closed;
  expect([...methods.keys()].filter((name) => !called.has(name))).toEqual([]);

  const stamp = document["x-event-stamp"];
  const unseen = [];
  for (const { type, schema } of document["x-events"]) {
    const whole = {
      ...schema,
      properties: { ...schema.properties, ...stamp.properties },
      required: [...schema.required, ...stamp.required],
    };
    const events = wire.events.filter((event) => event.type === type);
    expect(
      events.flatMap((event) => faultsOf(whole, event)),
      type,
    ).toEqual([]);
    if (events.length === 0) unseen.push(type);
  }
  expect(unseen).toEqual(["notice", "dropped"]);
});

test("snapshots taken during a build, with the events after them, give the final state", async () => {
  const project = new Project({ "plan.ts": planOf("") });
  const gate = project.gate("gate");
  const talker = `runsh("i=0; until [ -e $OUTSIDE/.stepup/gate.open ]; do echo $((i+=1)); sleep 0.005; done; touch said", { out: "said" });`;
  const daemon = await project.watch();
  await daemon.settle();
  const plan = (from) =>
    planOf(`${talker} for (let i = ${from}; i < ${from} + 60; i++) runsh("exit " + i % 2 + " # " + i);`);
  const joiners = [];
  const join = async () => {
    const wire = await Wire.to(project);
    const { seq } = await wire.call("events.subscribe");
    joiners.push({
      wire,
      seq,
      list: await wire.call("steps.list"),
      log: await wire.call("steps.log", { step: "said" }),
    });
  };
  project.write("plan.ts", plan(0));
  await until(async () => (await daemon.client.call("steps.log", { step: "said" }).catch(() => ({}))).stdout);
  for (let i = 0; i < 8; i++) await join();
  const [{ wire: first }] = joiners;
  gate.open();
  await first.call("build.wait");
  const { stdout } = await first.call("steps.log", { step: "said" });
  project.write("plan.ts", plan(30));
  await first.call("build.wait");

  for (const { wire, seq, list, log } of joiners) {
    const final = await wire.call("steps.list");
    expect(wire.events.map((event) => event.seq)).toEqual(
      Array.from({ length: final.seq - seq }, (_, i) => seq + 1 + i),
    );
    const steps = new Map(list.steps.map((step) => [step.label, step]));
    for (const event of wire.events.filter((one) => one.seq > list.seq)) {
      if (event.type === "step.state") steps.set(event.step.label, event.step);
      if (event.type === "step.removed") steps.delete(event.label);
    }
    expect(new Set([...steps.values()].filter((step) => !step.orphan))).toEqual(new Set(final.steps));
    const printed = wire.events.filter((one) => one.type === "step.output" && one.seq > log.seq);
    expect(log.stdout + printed.map(({ text }) => text).join("")).toBe(stdout);
  }
});

test("required params come before optional ones, as OpenRPC demands", () => {
  for (const { name, params } of describeProtocol("0").methods) {
    const required = params.map((param) => param.required);
    expect(required, name).toEqual(required.toSorted().reverse());
  }
});
