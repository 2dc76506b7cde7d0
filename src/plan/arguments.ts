// Checks what plans pass to our functions. Plans are not type-checked before they run.
import { UserError } from "../base/errors.js";
import { nearest } from "../base/suggest.js";

/** One path, or any collection of them, such as an array or a glob without names. */
export type Paths = string | Iterable<string>;

export type Check = (value: unknown, name: string) => void;

function describeValue(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === "string") return `the string ${JSON.stringify(value)}`;
  if (typeof value !== "object")
    return typeof value === "function" ? "a function" : `the ${typeof value} ${String(value)}`;
  if (Array.isArray(value)) return "a list";
  if (value instanceof Promise) return "a promise (is an await missing?)";
  if ("mapping" in value && "files" in value) return "a glob match (use its .single or .files)";
  return Symbol.iterator in value ? "a collection" : "an object";
}

export function wrongType(name: string, expected: string, value: unknown): UserError {
  return new UserError(`${name} must be ${expected}, not ${describeValue(value)}.`);
}

export function expect(expected: string, fits: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (!fits(value)) throw wrongType(name, expected, value);
  };
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === "object" &&
    value !== null &&
    [Object.prototype, null].includes(Object.getPrototypeOf(value))
  );
}

export const aString = expect(
  "a string that is not empty",
  (value) => typeof value === "string" && value !== "",
);
export const aFlag = expect("true or false", (value) => typeof value === "boolean");
export const aCount = expect(
  "a whole number above zero",
  (value) => Number.isInteger(value) && (value as number) > 0,
);
export const aRecord = expect("an object", isRecord);
/** Its items are checked by `toList`, since a generator can be read only once. */
export const aList: Check = () => {};

export function oneOf(...choices: string[]): Check {
  return expect(choices.map((choice) => `"${choice}"`).join(" or "), (value) =>
    choices.includes(value as string),
  );
}

/** Options that are undefined count as absent. `advice` is for an unknown one that resembles none. */
export function checkOptions(
  owner: string,
  options: unknown,
  known: Readonly<Record<string, Check>>,
  advice?: string,
): void {
  if (!isRecord(options)) throw wrongType(`The options of ${owner}`, "an object", options);
  for (const name in options) {
    const check = Object.hasOwn(known, name) ? known[name] : undefined;
    if (!check) {
      const names = Object.keys(known);
      const meant = nearest(name, names);
      const remedy = meant ? `Did you mean "${meant}"?` : (advice ?? `It has ${names.join(", ")}.`);
      throw new UserError(`${owner} has no option "${name}". ${remedy}`);
    }
    if (options[name] !== undefined) check(options[name], `The option ${name} of ${owner}`);
  }
}

/** Flattens one string or nested collections of them. */
export function toList(value: unknown, name: string): string[] {
  if (value === undefined) return [];
  const items: string[] = [];
  const add = (item: unknown): void => {
    if (typeof item === "string" && item !== "") items.push(item);
    else if (typeof item === "object" && item !== null && Symbol.iterator in item && !("mapping" in item)) {
      for (const inner of item as Iterable<unknown>) add(inner);
    } else
      throw wrongType(
        item === value ? name : `Each item of ${name}`,
        item === "" ? "a name" : "a string or a list of strings",
        item,
      );
  };
  add(value);
  return items;
}

/** The option `env`, which people who know other tools take for a way to set variables. */
export function toVariableNames(env: unknown): string[] {
  const names = isRecord(env) ? undefined : toList(env, "env");
  if (names && !names.some((name) => name.includes("="))) return names;
  throw new UserError(
    "env lists the names of variables to track. To set one, start the command with NAME=VALUE.",
  );
}

/** Separates the options object, if there is one, from the arguments before it. */
export function splitOptions<Options>(args: readonly unknown[]): [rest: unknown[], options: Options] {
  const last = args.at(-1);
  return isRecord(last) ? [args.slice(0, -1), last as Options] : [[...args], {} as Options];
}
