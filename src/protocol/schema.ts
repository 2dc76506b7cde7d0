// Shorthands for the schemas of this room.
import * as v from "valibot";

/** Attaches the sentence that `rpc.discover` and the manual show. */
export function doc<Schema extends v.GenericSchema>(text: string, schema: Schema) {
  return v.pipe(schema, v.description(text));
}

export function optional<Schema extends v.GenericSchema>(text: string, schema: Schema) {
  return v.optional(doc(text, schema));
}

export const strings = v.array(v.string());
export const count = v.pipe(v.number(), v.integer(), v.minValue(0));
export const stringMap = v.record(v.string(), v.string());

export function method<Params extends v.ObjectEntries, Result extends v.GenericSchema>(
  summary: string,
  params: Params,
  result: Result,
) {
  return { summary, params: v.strictObject(params), result };
}

export const nothing = v.object({});
