// Jinja2's tests, as in `x is odd`, which are also its comparison operators.
import { UserError } from "../base/errors.js";
import { asDict, isFloat, isNumeric, toText, untyped } from "../formats/python-values.js";
import { modulo } from "./arithmetic.js";
import { isMarkup } from "./typed-text.js";
import { compare, contains, isEqual, isIterable, isUndefined, present } from "./values.js";

type Test = (value: unknown, other?: unknown) => boolean;

export const COMPARISONS = {
  "==": isEqual,
  "!=": (a, b) => !isEqual(a, b),
  "<": (a, b) => compare(a, b) < 0,
  "<=": (a, b) => compare(a, b) <= 0,
  ">": (a, b) => compare(a, b) > 0,
  ">=": (a, b) => compare(a, b) >= 0,
  in: (item, container) => contains(container, item),
  "not in": (item, container) => !contains(container, item),
} satisfies Record<string, Test>;

const TESTS: Record<string, Test> = {
  ...COMPARISONS,
  boolean: (value) => typeof value === "boolean",
  callable: (value) => typeof value === "function",
  defined: (value) => !isUndefined(value),
  divisibleby: (value, divisor) => isEqual(modulo(value, divisor), 0),
  eq: isEqual,
  equalto: isEqual,
  even: (value) => isEqual(modulo(value, 2), 0),
  false: (value) => value === false,
  float: isFloat,
  ge: COMPARISONS[">="],
  greaterthan: COMPARISONS[">"],
  gt: COMPARISONS[">"],
  integer: (value) => isNumeric(value) && !isFloat(value) && typeof value !== "boolean",
  iterable: (value) => isIterable(present(value)),
  le: COMPARISONS["<="],
  lessthan: COMPARISONS["<"],
  lower: (value) => /^\P{Lu}*$/u.test(toText(value)) && /\p{Ll}/u.test(toText(value)),
  lt: COMPARISONS["<"],
  mapping: (value) => asDict(value) !== undefined,
  ne: COMPARISONS["!="],
  none: (value) => value === null,
  number: isNumeric,
  odd: (value) => isEqual(modulo(value, 2), 1),
  sameas: (value, other) => value === other,
  sequence: (value) => isIterable(value) && !(value instanceof Set),
  string: (value) => typeof value === "string" || isMarkup(value),
  true: (value) => value === true,
  undefined: isUndefined,
  upper: (value) => /^\P{Ll}*$/u.test(toText(value)) && /\p{Lu}/u.test(toText(value)),
};

export function testNamed(name: string): Test {
  const test = Object.hasOwn(TESTS, name) ? TESTS[name] : undefined;
  if (test === undefined) throw new UserError(`there is no test ${name}. See man stepup-jinja for the list.`);
  return name === "string" ? test : (value, other) => test(untyped(value), untyped(other));
}
