// `stepup accept`: takes the outputs that are there as up to date.
import { availableParallelism } from "node:os";
import type { Command } from "commander";
import { historySizeOf } from "../../daemon/options.js";
import { tryConnect } from "../../rpc/client.js";
import { oneLine } from "../../wording/text.js";
import type { Project } from "../project.js";

export function addAcceptCommand(program: Command, project: Project): void {
  program
    .command("accept")
    .description("take the outputs of steps as up to date for their present inputs, without running them")
    .argument("<steps...>", "labels, outputs or globs over outputs")
    .action(async (texts: string[]) => {
      project.refuseInsideStep("accept");
      for await (const labels of accept(project, texts))
        for (const label of labels) console.log(`Accepted: ${oneLine(label)}`);
    });
}

async function* accept(project: Project, texts: readonly string[]): AsyncGenerator<string[]> {
  const { root } = project;
  const client = await tryConnect(root);
  if (client) {
    try {
      for (const text of texts)
        yield (await project.onStep(text, (step) => client.call("steps.accept", { step }))).labels;
      return;
    } finally {
      client.close();
    }
  }
  const steps = texts.map((text) => project.selector(text));
  const { acceptStored } = await import("../../daemon/offline.js");
  const labels = await acceptStored(root, steps, true);
  if (!labels) await runPlans(root, steps);
  yield labels ?? (await acceptStored(root, steps, false)) ?? [];
}

async function runPlans(root: string, toAccept: readonly string[]): Promise<void> {
  const { serve } = await import("../serve.js");
  const fixed = {
    mode: "build",
    targets: [],
    ignore: [],
    poll: false,
    verbosity: {},
    toAccept,
  } as const;
  await serve(
    {
      ...fixed,
      root,
      jobs: availableParallelism(),
      clean: false,
      failFast: false,
      historySize: historySizeOf(),
    },
    { show: "log", progress: false },
  );
}
