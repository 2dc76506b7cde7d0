// `stepup/client` as a user's script has it, and how clients find and leave a daemon.
import { chmodSync, chownSync, mkdirSync, statSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { connectTo } from "../../src/rpc/client.js";
import { Project, planOf, REPOSITORY, until } from "../rig/project.js";

const SCRIPT = `import { connect, Disconnected, RpcError } from "stepup/client";
const client = await connect();
const failureOf = (call) => call.then(() => "none", (error) => error);
console.log((await client.call("build.wait")).exitCode);

const unknown = await failureOf(client.call("steps.get", { step: "nothing" }));
console.log(unknown instanceof RpcError, unknown.code, unknown.data.step);
console.log((await failureOf(client.call("steps.list", { limit: 1n }))).name);

const replaced = await client.events("phase");
const events = await client.events("step.finished");
for await (const event of replaced) console.log("not expected:", event);
await client.call("steps.rerun", { step: "runsh echo hello" });
for await (const event of events) {
  console.log(event.seq > events.seq, (await client.call("steps.log", { step: event.label })).stdout.trim());
  break;
}

await client.call("build.wait");
const phases = await client.events("phase");
await client.call("daemon.shutdown");
for await (const { phase } of phases) console.log(phase);
console.log((await failureOf(client.call("build.status"))) instanceof Disconnected);`;

test("a script in a subfolder calls, follows events and sees the daemon go", async () => {
  const project = new Project({ "plan.ts": planOf('runsh("echo hello");'), "tools/script.mjs": SCRIPT });
  mkdirSync(project.path("../node_modules"));
  symlinkSync(REPOSITORY, project.path("../node_modules/stepup"));
  // A client may well be there before the daemon is.
  const early = connectTo(project.dir, Infinity);
  project.start(["watch"]);
  (await early).close();
  const script = project.spawn(process.execPath, ["script.mjs"], { cwd: project.path("tools") });
  expect(await script.ended).toEqual({
    code: 0,
    log: "0\ntrue 1001 nothing\nTypeError\ntrue hello\nstopping\ntrue\n",
  });
});

test("the published types follow the protocol", () => {
  const program = ts.createProgram([`${import.meta.dirname}/typed-usage.ts`], {
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
    lib: ["lib.es2023.d.ts"],
    module: ts.ModuleKind.NodeNext,
    types: [],
  });
  const faults = ts.getPreEmitDiagnostics(program);
  expect(faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"))).toEqual([]);
});

test("the socket is private, and clients fail when their daemon is killed", async () => {
  const project = new Project();
  const gate = project.gate("gate");
  project.write("plan.ts", planOf(`runsh("echo > $OUTSIDE/ran"); runsh("${gate.command}");`));
  const daemon = await project.watch();
  const folder = dirname((await daemon.client.call("daemon.info")).socket);
  expect(statSync(folder).mode & 0o777).toBe(0o700);
  const refused = { code: 1, log: expect.stringContaining(`Refusing the socket in ${folder}`) };
  chmodSync(folder, 0o710);
  expect(await project.run("socket")).toEqual(refused);
  chmodSync(folder, 0o700);
  // Only root can give a folder away.
  if (process.getuid() === 0) {
    chownSync(folder, 12345, 0);
    expect(await project.run("shutdown")).toEqual(refused);
    chownSync(folder, 0, 0);
  }

  const clients = ["attach", "events", "build"].map((command) => project.start([command]));
  await until(async () => {
    await daemon.client.call("steps.rerun", { step: "runsh echo > $OUTSIDE/ran" }).catch(() => {});
    return clients.every(({ log }) => log.includes("runsh echo"));
  });
  const [attach, events, build] = clients;
  daemon.child.kill("SIGKILL");
  for (const client of [attach, build]) {
    expect(await client.ended).toEqual({
      code: 1,
      log: expect.stringContaining("stepup: The daemon went away"),
    });
  }
  expect(attach.log).toMatch(/(START|SUCCESS|CANCEL) │ runsh echo/);
  for (const line of (await events.ended).log.match(/^\{.*/gm))
    expect(JSON.parse(line)).toHaveProperty("seq");
});
