// Checks values against the schemas of `rpc.discover`, apart from the library that made them. It is stricter than
// JSON Schema in one way: a field that the schema does not name is a fault, since no one could know of it.

const KEYWORDS = new Set(
  "type const enum anyOf oneOf minimum exclusiveMinimum items properties required additionalProperties propertyNames description default".split(
    " ",
  ),
);

function typeOf(value) {
  return value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
}

export function faultsOf(schema, value, path = "$") {
  const unknown = Object.keys(schema).filter((keyword) => !KEYWORDS.has(keyword));
  if (unknown.length > 0) throw new Error(`The checker does not know ${unknown}.`);
  const { type, properties, additionalProperties: others } = schema;
  const choices = schema.anyOf ?? schema.oneOf;
  const isWrong =
    (type && (type === "integer" ? !Number.isInteger(value) : typeOf(value) !== type)) ||
    ("const" in schema && value !== schema.const) ||
    (schema.enum && !schema.enum.includes(value)) ||
    value < schema.minimum ||
    value <= schema.exclusiveMinimum ||
    choices?.every((choice) => faultsOf(choice, value).length > 0);
  if (isWrong) return [`${path} is ${JSON.stringify(value)}`];
  if (type === "array") return value.flatMap((item, i) => faultsOf(schema.items, item, `${path}[${i}]`));
  if (type !== "object") return [];
  return [
    ...(schema.required ?? []).filter((name) => !(name in value)).map((name) => `${path}.${name} is missing`),
    ...Object.entries(value).flatMap(([name, field]) => {
      const own = properties?.[name] ?? (others === true ? {} : others);
      return own ? faultsOf(own, field, `${path}.${name}`) : `${path}.${name} is not described`;
    }),
  ];
}

/** The simplest value that fits. */
export function exampleOf(schema) {
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return exampleOf(choices[0]);
  if (schema.type === "object") {
    return Object.fromEntries(
      (schema.required ?? []).map((name) => [name, exampleOf(schema.properties[name])]),
    );
  }
  return (
    schema.const ?? schema.enum?.[0] ?? { string: "x", array: [], integer: 1, boolean: true }[schema.type]
  );
}
