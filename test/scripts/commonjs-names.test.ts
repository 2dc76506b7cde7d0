// Scripts import names that Node cannot see in the text of a CommonJS file.
import { describe, expect, test } from "vitest";
import { needs } from "../rig/programs.js";
import { Project, planOf } from "../rig/project.js";

const UNITS = 'for (const name of ["metre", "second"]) module.exports[name] = name[0];';
/** Newer versions of Node add the name "module.exports". */
const KEYS = 'const keys = (all) => Object.keys(all).filter((key) => key !== "module.exports").join();';

/** The first file is the script, and `units.cjs` is beside it. */
const PROGRAMS: Record<string, [files: Record<string, string>, printed: string]> = {
  named: [
    {
      "main.ts": `import all, { metre, second as s } from "./units.cjs";
        console.log(metre, s, all.metre, import.meta.resolve("./units.cjs").endsWith("/units.cjs"));`,
    },
    "m s m true",
  ],
  namespace: [
    {
      "main.mjs": `import * as units from "./units.cjs"; import * as mapped from "#units"; ${KEYS}
        console.log(keys(units), units.metre, keys(mapped), units === (await import("./units.cjs")));`,
      "package.json": '{ "imports": { "#units": "./units.cjs" } }',
    },
    "default,metre,second m default,metre,second true",
  ],
  dynamic: [
    {
      "main.mjs": `import all from "./units.cjs";
        const late = import("./late" + ".js");
        globalThis.mode = "set";
        console.log((await import("./units.cjs")).metre, (await late).mode);`,
      "late.js": "module.exports = (() => ({ mode }))();",
    },
    "m set",
  ],
  "passed-on": [
    {
      "main.ts": `import * as all from "./all.ts"; ${KEYS} console.log(keys(all), all.second, all.units.metre);`,
      "all.ts": 'export * from "./one.mjs"; export * from "./two.mjs"; export * as units from "./units.cjs";',
      "one.mjs": 'export { second } from "./units.cjs"; export { plain } from "./plain.cjs";',
      "two.mjs": 'export * from "./units.cjs"; export * from "./plain.cjs";',
      "plain.cjs": "exports.plain = 1;",
    },
    "metre,plain,second,units s m",
  ],
  kinds: [
    {
      "main.ts": `import { a } from "./a.cts"; import marked, { b } from "./marked"; import f, { c } from "./f.cjs";
        import { metre } from "./package.cjs"; import * as none from "./none.cjs";
        console.log(a, marked.default, b, f(), c, metre, none.default);`,
      "a.cts": "export = { a: 1 as number };",
      "marked.js":
        'Object.defineProperty(exports, "__esModule", { value: true }); Object.assign(exports, { default: 2, b: 3 });',
      "f.cjs": "module.exports = Object.assign(() => 4, { c: 5 });",
      "package.cjs": 'module.exports = require("units");',
      "node_modules/units/index.js": UNITS,
      "none.cjs": "module.exports = null;",
    },
    "1 2 3 4 5 m null",
  ],
  order: [
    {
      "main.mjs": `import "./first.mjs"; import { a } from "./a.cjs"; import * as b from "./b.cjs";
        export * from "./plain.cjs"; import "./last.mjs"; console.log(a, b.b);`,
      "first.mjs": 'console.log("first");',
      "a.cjs": 'console.log("a"); Object.assign(exports, { a: 1 });',
      "b.cjs": 'console.log("b"); module.exports = { ...require("./a.cjs"), ["b"]: 2 };',
      "plain.cjs": '// It exports one name.\nconsole.log("plain"); exports.plain = 1;',
      "last.mjs": 'import { a } from "./a.cjs"; console.log("last");',
    },
    "first a b plain last 1 2",
  ],
  required: [
    {
      "main.cjs": 'console.log(require("./lib.ts").both);',
      "lib.ts":
        'import { metre } from "./units.cjs"; import * as all from "./units.cjs"; export const both = metre + all.second;',
    },
    "ms",
  ],
  "not-runnable-early": [
    {
      "main.mjs": 'import "./value.mjs"; import { a, b } from "./all.mjs"; console.log(a, b);',
      "all.mjs": 'export * from "./a.cjs"; export * from "./b.cjs";',
      "a.cjs": 'exports.a = require("./value.mjs").value; Object.freeze(exports);',
      "b.cjs": 'exports.b = 2; Object.defineProperty(exports, "c", { enumerable: true, get: () => absent });',
      "value.mjs": 'import "node:fs"; export const value = 1;',
    },
    "1 2",
  ],
  "look-alikes": [
    {
      "main.mjs": [
        '// import { absent } from "./units.cjs"',
        'const pattern = /[`"]/, text = `${{ a: `` }.a}import * as x from "./units.cjs"`',
        "export { pattern }",
        "import { metre, /* absent, */",
        "  \"second\" as s } from './units.cjs'",
        "console.log(text, metre, s)",
      ].join("\n"),
    },
    'import * as x from "./units.cjs" m s',
  ],
  "package-files": [
    {
      "main.mjs": `import data from "pkg/data.json"; import lib from "pkg/lib";
        import { a } from "./own.json" with { type: "json" }; console.log(data.n, lib, a);`,
      "node_modules/pkg/data.json": '{ "n": 1 }',
      "node_modules/pkg/lib.js": "module.exports = 2;",
      "own.json": '{ "a": 3 }',
    },
    "1 2 3",
  ],
  misspelt: [
    { "main.ts": '\nimport { meter } from "./units.cjs"; console.log(meter);' },
    'misspelt/main.ts:2: "./units.cjs" has no export "meter". Did you mean "metre"?',
  ],
  failing: [
    {
      "main.mjs": 'import { a } from "./bad.cts";',
      "bad.cts": 'type A = 1;\n\nthrow new Error("no");',
    },
    'failing/bad.cts:3: Error: no throw new Error("no");',
  ],
};

describe.each(["this Node", "node-lts"])("under %s", (name) => {
  test("each program finds its names, and runs again when the CommonJS file changes", async () => {
    if (name === "node-lts") needs(name);
    const programs = Object.entries(PROGRAMS).map(([folder, [files, printed]]) => ({
      folder,
      files: Object.entries({ ...files, "units.cjs": UNITS }),
      script: `${folder}/${Object.keys(files)[0]}`,
      printed,
    }));
    const project = new Project({
      "plan.ts": planOf(programs.map(({ script }) => `runjs("${script}");`).join("\n")),
      ...Object.fromEntries(
        programs.flatMap(({ folder, files }) => files.map(([path, text]) => [`${folder}/${path}`, text])),
      ),
    });
    const node = name === "node-lts" ? name : process.execPath;
    const { client, settle } = await project.watch(["--no-observe"], { node });
    const printedBy = async (script: string): Promise<string> => {
      const { stdout, stderr } = await client.call("steps.log", { step: `runjs ${script}` });
      return `${stdout}${stderr}`.trim().replace(/\s+/g, " ");
    };
    await settle();
    for (const { script, printed } of programs) expect.soft(await printedBy(script), script).toBe(printed);

    project.write("named/units.cjs", UNITS.replace("[0]", "[1]"));
    await settle();
    expect(await printedBy("named/main.ts")).toBe("e e e true");
  });
});
