// Lists of strings as keys.
import { compareText } from "../base/order.js";

export type Values = readonly string[];

/** No path holds a NUL, and it sorts first, so keys are distinct and ordered as their lists are. */
export function keyOf(values: Values): string {
  return values.length === 1 ? (values[0] as string) : values.join("\0");
}

export function compareValues(a: Values, b: Values): number {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return compareText(a[i] as string, b[i] as string);
  return 0;
}

/** A map for reading, whose `get` and `has` compare lists by content. */
export class TupleMap<T> extends Map<Values, T> {
  #keys: Map<string, Values> | undefined;

  override get(values: Values): T | undefined {
    return super.get(this.#own(values));
  }

  override has(values: Values): boolean {
    return super.has(this.#own(values));
  }

  #own(values: Values): Values {
    this.#keys ??= new Map(Array.from(this.keys(), (own) => [keyOf(own), own]));
    return this.#keys.get(keyOf(values)) ?? values;
  }
}
