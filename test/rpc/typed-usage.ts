// Compiled by client.test.ts, against the declarations that users get.
import { type Client, connect, type EventOf, type Params, RpcError, type StepSummary } from "stepup/client";

const client: Client = await connect();
const params: Params<"steps.list"> = { state: "FAILED" };
export const steps: StepSummary[] = (await client.call("steps.list", params)).steps;
export const code: number = (await client.call("build.wait")).exitCode + new RpcError(1, "").code;

for await (const event of await client.events("step.finished")) {
  // @ts-expect-error The stream may also say that it was dropped.
  event.label;
  if (event.type === "step.finished") event satisfies EventOf<"step.finished">;
}
// @ts-expect-error There is no such method.
await client.call("steps.lisp");
// @ts-expect-error The step is required.
await client.call("steps.get");
// @ts-expect-error There is no such state.
await client.call("steps.list", { state: "BROKEN" });
// @ts-expect-error There is no such event.
await client.events("step.exploded");
