// The digests of what a step names: its inputs, variables and globs, and its outputs.
import { compareText } from "../base/order.js";
import { completeMatches } from "./globs.js";
import type { FileNode, Signature, StepNode } from "./nodes.js";

export interface Digester {
  digest(text: string): string;
  readonly env: Readonly<Record<string, string | undefined>>;
}

// No path, label or variable holds a NUL, so the fields cannot run into each other.
export function listFiles(step: StepNode, files: readonly FileNode[], sorted: boolean): string {
  let text = "";
  for (const file of sorted ? files : files.toSorted((a, b) => compareText(a.path, b.path))) {
    if (!file.volatile) text += `${file.path}\0${file.contentFor(step)}\0`;
  }
  return text;
}

/** Of the inputs, variables and globs that the step has declared or amended. */
export function inputDigest(world: Digester, step: StepNode): string {
  let text = `${step.label}\0${listFiles(step, step.namedInputs, step.amended.inputs.length === 0)}`;
  for (const name of step.env.toSorted(compareText)) {
    const value = world.env[name];
    text += `\0env\0${name}\0${value === undefined ? "" : `=${value}`}`;
  }
  for (const glob of step.products?.globs ?? []) text += `\0glob\0${completeMatches(glob).join("\0")}`;
  return world.digest(text);
}

/** Of all that a plan says about a step and that can change its result, with the contents of the declared inputs. */
export function declaredDigest(world: Digester, step: StepNode): string {
  const { label, declared, options } = step;
  const outputs = declared.outputs.map(({ path, volatile }) => [path, volatile]);
  const values = declared.env.map((name) => [name, world.env[name] ?? null]);
  const facts = JSON.stringify([label, outputs, values, options.depfile, options.extension, options.preload]);
  return world.digest(facts + listFiles(step, declared.inputs, true));
}

export function outputDigest(world: Digester, step: StepNode): string {
  const { outputs, declared } = step;
  if (outputs === declared.outputs) return world.digest(listFiles(step, outputs, true));
  return world.digest(
    listFiles(
      step,
      outputs.filter((file) => !file.isUncompared),
      false,
    ),
  );
}

export function signatureOf(world: Digester, step: StepNode): Signature {
  return { inputs: inputDigest(world, step), outputs: outputDigest(world, step) };
}
