// Writes the reference in stepup-rpc(7), from METHODS to SEE ALSO, out of the definitions in src/protocol/.
// With --check it only tells, by its exit code, whether the page is up to date.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const page = `${root}man/stepup-rpc.7.md`;

const { outputFiles } = await build({
  stdin: { contents: 'export * from "./src/protocol/discover.ts";', resolveDir: root },
  bundle: true,
  format: "esm",
  write: false,
});
const protocol = await import(`data:text/javascript,${encodeURIComponent(outputFiles[0].text)}`);
const document = protocol.describeProtocol("");
const types = Object.entries(document.components.schemas);

const shapeOf = ({ description: _, ...shape }) => JSON.stringify(shape);
const names = new Map(types.map(([name, schema]) => [shapeOf(schema), name]));

/** In the notation of TypeScript. */
function typeOf(schema, mayUseName = true) {
  const choices = schema.anyOf ?? schema.oneOf;
  if (mayUseName && names.has(shapeOf(schema))) return names.get(shapeOf(schema));
  if (choices) return choices.map((choice) => typeOf(choice)).join(" | ");
  if (schema.enum || "const" in schema)
    return (schema.enum ?? [schema.const]).map((value) => JSON.stringify(value)).join(" | ");
  if (schema.type === "array")
    return typeOf(schema.items)
      .replace(/^[^{].* \| .*/, "($&)")
      .concat("[]");
  if (schema.type !== "object") return schema.type ?? "any";
  if (!schema.properties) return `{ [name]: ${typeOf(schema.additionalProperties)} }`;
  const fields = fieldsOf(schema).map(({ declaration }) => declaration);
  return fields.length > 0 ? `{ ${fields.join(", ")} }` : "{}";
}

function field(name, required, schema) {
  return {
    name,
    declaration: `${name}${required ? "" : "?"}: ${typeOf(schema)}`,
    description: schema.description,
  };
}

function fieldsOf({ properties = {}, required = [] }) {
  return Object.entries(properties).map(([name, schema]) => field(name, required.includes(name), schema));
}

function entry(term, sentences, fields) {
  const items = fields.map(
    ({ declaration, description }) => `  - \`${declaration}\`${description ? ` ${description}` : ""}`,
  );
  return [`- \`${term}\`:`, ...sentences.map((sentence) => `  ${sentence}`), ...items, ""];
}

function methodEntry({ name, summary, params, result: { schema } }) {
  const notes = names.has(shapeOf(schema)) ? [] : fieldsOf(schema).filter(({ description }) => description);
  const sentences = [
    summary,
    ...(typeOf(schema) === "{}" ? [] : [`Result: \`${typeOf(schema)}\`.`]),
    ...notes.map((note) => `\`${note.name}\`: ${note.description}`),
  ];
  return entry(
    name,
    sentences,
    params.map((param) => field(param.name, param.required, param.schema)),
  );
}

function typeEntry([name, schema]) {
  if (schema.properties) return entry(name, ["An object."], fieldsOf(schema));
  const choices = schema.anyOf ?? schema.oneOf;
  if (!choices) return entry(name, [`\`${typeOf(schema, false)}\``], []);
  return entry(
    name,
    ["One of these."],
    choices.map((choice) => ({ declaration: typeOf(choice), description: choice.description })),
  );
}

const reference = [
  "## METHODS\n\nThe list under a method is its params; those with `?` can be left out. A command for which no\nresult is named answers `{}`.\n",
  ...document.methods.flatMap(methodEntry),
  "## EVENTS\n",
  ...entry(
    "type",
    ["Names the event, as below. Every event also has these fields."],
    fieldsOf(document["x-event-stamp"]),
  ),
  ...document["x-events"].flatMap(({ type, summary, schema }) =>
    entry(type, [summary], fieldsOf(schema).slice(1)),
  ),
  "## TYPES\n",
  ...types.flatMap(typeEntry),
  "## ERRORS\n\nBeside the standard codes, of which -32602 names the param in `data.path`:\n",
  ...Object.values(document.components.errors).flatMap(({ code, message }) => entry(code, [message], [])),
].join("\n");

const text = readFileSync(page, "utf8");
const updated = text.replace(/^## METHODS\n[\s\S]*?(?=^## LIMITS)/m, () => `${reference}\n`);
if (!process.argv.includes("--check")) writeFileSync(page, updated);
else if (updated !== text) {
  console.error('man/stepup-rpc.7.md is out of date. Run "node tools/rpc-reference.js".');
  process.exitCode = 1;
}
