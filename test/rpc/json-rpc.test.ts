// JSON-RPC 2.0 and its framing, spoken to a real daemon with no code of ours.
import { once } from "node:events";
import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Project, planOf, until } from "../rig/project.js";
import { Wire } from "./wire.js";

const call = (id, method, params) => ({ jsonrpc: "2.0", id, method, params });
const notify = (method, params) => call(undefined, method, params);
const result = (id, value) => ({ jsonrpc: "2.0", id, result: value });
const error = (id, code) => ({
  jsonrpc: "2.0",
  id,
  error: expect.objectContaining({ code, message: expect.any(String) }),
});

async function start(plan = 'runsh("true");') {
  const project = new Project({ "plan.ts": planOf(plan) });
  const daemon = await project.watch();
  await daemon.settle();
  return { project, daemon, wire: await Wire.to(project) };
}

test("every kind of example in the specification gets its answer", async () => {
  const { project, wire } = await start();
  const counted = expect.objectContaining({ total: 2 });
  const NONE = undefined;
  const examples = {
    "named params": [call(1, "steps.list", { offset: 1, limit: 0 }), result(1, counted)],
    "named params in another order": [call(2, "steps.list", { limit: 0, offset: 1 }), result(2, counted)],
    "positional params": [call(3, "steps.list", [42, 23]), error(3, -32602)],
    "an empty list of params": [call(4, "steps.list", []), result(4, counted)],
    "no params, and a string id": [call("five", "build.resume"), result("five", {})],
    "a null id": [call(null, "build.resume"), result(null, {})],
    "an id of zero": [call(0, "build.resume"), result(0, {})],
    "the largest exact id": [call(2 ** 53 - 1, "build.resume"), result(2 ** 53 - 1, {})],
    "an id that would be rounded": [
      '{"jsonrpc": "2.0", "method": "build.resume", "id": 9007199254740993}',
      error(null, -32600),
    ],
    "an infinite id in a batch": [
      '[{"jsonrpc": "2.0", "method": "build.resume", "id": -1e999}]',
      [error(null, -32600)],
    ],
    "a notification": [notify("build.resume", {}), NONE],
    "a notification of no method": [notify("foobar"), NONE],
    "a notification with bad params": [notify("steps.get", [1, 2]), NONE],
    "a method that does not exist": [call("1", "foobar"), error("1", -32601)],
    "a method that every object has": [call(6, "constructor"), error(6, -32601)],
    "invalid JSON": ['{"jsonrpc": "2.0", "method": "foobar, "params": "bar", "baz]', error(null, -32700)],
    "an invalid request": [{ jsonrpc: "2.0", method: 1, params: "bar" }, error(null, -32600)],
    "another version": [{ jsonrpc: "1.0", id: 7, method: "build.status" }, error(7, -32600)],
    "params that are not structured": [call(8, "build.status", "bar"), error(8, -32600)],
    "an id that is an object": [call({}, "build.status"), error(null, -32600)],
    "a bare null": ["null", error(null, -32600)],
    "a batch of invalid JSON": [
      '[{"jsonrpc": "2.0", "method": "sum", "id": "1"},{"jsonrpc": "2.0", "method"]',
      error(null, -32700),
    ],
    "an empty batch": [[], error(null, -32600)],
    "a batch of one invalid call": [[1], [error(null, -32600)]],
    "a batch of invalid calls": [[1, 2, 3], Array(3).fill(error(null, -32600))],
    "a batch with one answer": [[notify("build.resume"), call(1, "build.resume")], [result(1, {})]],
    "a mixed batch, which runs in order": [
      [
        notify("build.pause"),
        call("1", "build.status"),
        { foo: "boo" },
        call("5", "foo.get", { name: "myself" }),
        call("9", "build.resume"),
      ],
      [
        result("1", expect.objectContaining({ paused: true })),
        error(null, -32600),
        error("5", -32601),
        result("9", {}),
      ],
    ],
    "a batch of notifications": [[notify("build.resume"), notify("foobar", [7])], NONE],
  };
  for (const [name, [message, answer]] of Object.entries(examples)) {
    // A connection that has said all is closed after its last answer, so silence can be seen.
    const own = await Wire.to(project);
    own.socket.end(typeof message === "string" ? message : JSON.stringify(message));
    expect([await own.next(), await own.next()], name).toEqual([answer, undefined]);
  }

  expect((await wire.ask({ id: 1, method: "build.status" })).error.message).toContain('must be "2.0"');

  // A call that waits holds up no other.
  const gate = project.gate("gate");
  project.write("plan.ts", planOf(`runsh("${gate.command}");`));
  wire.send(call("slow", "build.wait"));
  expect((await wire.ask(call("quick", "daemon.info"))).id).toBe("quick");
  gate.open();
  expect((await wire.next()).id).toBe("slow");
});

test("garbage and excess harm only their own connection", async () => {
  const { project, daemon, wire } = await start();

  const junk = fc.oneof(
    fc
      .uint8Array({ minLength: 1 })
      .map((bytes) => Buffer.from([255, ...bytes.filter((byte) => byte !== 10)])),
    fc.json().map((json) => Buffer.from(json)),
  );
  await fc.assert(
    fc.asyncProperty(junk, fc.string({ unit: "grapheme" }), fc.nat(80), async (line, id, cut) => {
      const bytes = Buffer.concat([
        line,
        Buffer.from(`\r\n \n${JSON.stringify(call(id, "build.resume"))}\n`),
      ]);
      await new Promise((resolve) => wire.socket.write(bytes.subarray(0, cut), resolve));
      wire.socket.write(bytes.subarray(cut));
      for (const refusal of [await wire.next()].flat())
        expect([-32700, -32600]).toContain(refusal.error.code);
      expect(await wire.next()).toEqual(result(id, {}));
    }),
  );
  const nested = "[".repeat(200_000) + "]".repeat(200_000);
  expect(await wire.ask(nested)).toEqual([error(null, -32600)]);
  expect(await wire.ask(`{"jsonrpc":"2.0","id":1,"method":"steps.get","params":{"step":${nested}}}`)).toEqual(
    error(1, -32602),
  );

  for (const excess of [Buffer.alloc(64 * 2 ** 20 + 1, "x"), `${JSON.stringify(Array(10_001).fill(1))}\n`]) {
    const other = await Wire.to(project);
    other.send(call(1, "build.resume"));
    other.socket.write(excess);
    const answers = [await other.next(), await other.next(), await other.next()];
    expect(answers).toEqual([result(1, {}), error(null, 1006), undefined]);
  }

  // The calls of a client that reads no answers wait, and are all answered when it reads again.
  const deaf = await Wire.to(project);
  deaf.socket.pause();
  const wordy = JSON.stringify(call("x".repeat(20_000), "build.resume"));
  deaf.send([...Array(200).fill(wordy), JSON.stringify(call("last", "build.pause"))].join("\n"));
  for (let turn = 0; turn < 400; turn++) expect((await wire.call("build.status")).paused).toBe(false);
  deaf.socket.resume();
  for (let i = 0; i < 200; i++) await deaf.next();
  expect(await deaf.next()).toEqual(result("last", {}));

  // Subscribers that have left are let go, though no event is ever sent to them.
  if (process.platform === "linux") {
    const descriptors = () => readdirSync(`/proc/${daemon.child.pid}/fd`).length;
    const before = descriptors();
    for (let i = 0; i < 20; i++) {
      const brief = await Wire.to(project);
      await brief.call("events.subscribe", { types: ["file.rescued"] });
      brief.socket.destroy();
    }
    await until(() => descriptors() < before + 10);
  }

  const rude = await Wire.to(project);
  rude.socket.write(`${JSON.stringify(call(1, "build.wait"))}\n{"jsonrpc":`, () => rude.socket.destroy());
  await once(rude.socket, "close");
  for (let i = 0; i < 12; i++)
    for (const verb of ["subscribe", "unsubscribe"]) await wire.call(`events.${verb}`);
  expect((await daemon.settle()).log).not.toMatch(/ERROR|Warning/);
});

test("a subscriber that stops reading is dropped with a notice, and the build goes on", async () => {
  const { project, daemon, wire } = await start();
  await wire.call("events.subscribe");
  wire.socket.pause();
  project.write("plan.ts", planOf('for (let i = 0; i < 12; i++) runsh("seq 40000 # " + i);'));
  expect((await daemon.settle()).exitCode).toBe(0);
  await until(() => daemon.log.includes("Dropped a client"));
  wire.socket.resume();
  await wire.closed;
  const numbers = wire.events.slice(0, -1).map(({ seq }) => seq);
  expect(numbers).toEqual(numbers.map((_, i) => numbers[0] + i));
  expect(wire.events.at(-1).type).toBe("dropped");
});
