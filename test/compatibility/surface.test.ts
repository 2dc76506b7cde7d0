// Everything in surface.txt is a promise. Add lines freely, with `npx vitest run test/compatibility --update`.
// A line that changes or goes must leave every program working that was written against it.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import ts from "typescript";
import { expect, test } from "vitest";
import { createProgram } from "../../src/cli/main.js";
import { describeProtocol } from "../../src/protocol/discover.js";
import { REPOSITORY } from "../rig/project.js";

const manifest = JSON.parse(readFileSync(`${REPOSITORY}package.json`, "utf8"));

function moduleLines() {
  const entries = Object.entries(manifest.exports).filter(([, { types }]) => types);
  const options = {
    module: ts.ModuleKind.NodeNext,
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2023,
  };
  const program = ts.createProgram(
    entries.map(([, { types }]) => REPOSITORY + types),
    options,
  );
  const checker = program.getTypeChecker();
  const isOurs = (member) =>
    member.declarations?.some((node) => node.getSourceFile().fileName.includes("/dist/types/"));
  return entries.flatMap(([subpath, { types }]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(REPOSITORY + types)))
      .flatMap((alias) => {
        const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
        const name = `stepup${subpath.slice(1)} ${alias.name}`;
        if (symbol.flags & ts.SymbolFlags.Function) {
          const calls = checker.getTypeOfSymbol(symbol).getCallSignatures();
          return calls.map(
            (call) =>
              name +
              checker
                .signatureToString(call, undefined, ts.TypeFormatFlags.NoTruncation)
                .replace(/import\("[^"]*"\)\./g, ""),
          );
        }
        const members =
          symbol.flags & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface)
            ? checker.getDeclaredTypeOfSymbol(symbol).getProperties()
            : [];
        return [
          name,
          ...members
            .filter((member) => isOurs(member) && /^[a-z]/i.test(member.name))
            .map((member) => `${name}.${member.name}`),
        ];
      }),
  );
}

function commandLines() {
  const program = createProgram();
  const help = program.createHelp();
  return [program, ...program.commands].flatMap((command) => {
    const name = command === program ? "$ stepup" : `$ stepup ${command.name()}`;
    const flags = help.visibleOptions(command).filter(({ long }) => long !== "--help");
    return [`${name} ${command.usage()}`, ...flags.map((option) => `${name} ${option.flags}`)];
  });
}

/** The names of all that a schema holds, at any depth. */
function fieldsOf(schema, prefix) {
  const inner = [schema.items, ...(schema.anyOf ?? schema.oneOf ?? [])].filter(Boolean);
  return [
    ...Object.entries(schema.properties ?? {}).flatMap(([name, field]) => [
      `${prefix}.${name}`,
      ...fieldsOf(field, `${prefix}.${name}`),
    ]),
    ...(schema.enum ?? [schema.const]).filter(Boolean).map((value) => `${prefix} = ${value}`),
    ...inner.flatMap((one) => fieldsOf(one, prefix)),
  ];
}

function protocolLines() {
  const document = describeProtocol("");
  return [
    ...document.methods.flatMap(({ name, params, result }) => [
      `rpc ${name}(${params.map((param) => param.name + (param.required ? "" : "?")).join(", ")})`,
      ...params.flatMap((param) => fieldsOf(param.schema, `rpc ${name} ${param.name}`)),
      ...fieldsOf(result.schema, `rpc ${name} result`),
    ]),
    ...document["x-events"].flatMap(({ type, schema }) => fieldsOf(schema, `event ${type} `)),
    ...Object.entries(document.components.errors).map(([name, { code }]) => `error ${code} ${name}`),
  ];
}

const PYTHON = `
import importlib, inspect, pathlib
for file in sorted(pathlib.Path(".").glob("stepup/*/[a-z]*.py")):
    module = importlib.import_module(".".join(file.with_suffix("").parts))
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value):
            print(f"python {module.__name__}.{name}({', '.join(inspect.signature(value).parameters)})")
        else:
            print(f"python {module.__name__}.{name}")
`;

test("the exports, flags and RPC methods are those that were promised", async () => {
  const python = execFileSync("python3", ["-B", "-c", PYTHON], {
    cwd: `${REPOSITORY}src/python`,
    encoding: "utf8",
  });
  const lines = [
    ...Object.keys(manifest.bin).map((name) => `$ ${name}`),
    ...commandLines(),
    ...moduleLines(),
    ...protocolLines(),
    ...python.trim().split("\n"),
  ];
  await expect(`${[...new Set(lines)].sort().join("\n")}\n`).toMatchFileSnapshot("surface.txt");
});
