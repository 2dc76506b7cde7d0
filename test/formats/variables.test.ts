import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { toText } from "../../src/formats/python-values.js";
import { loadTemplateVariables, loadVariables, parseTemplateJson } from "../../src/formats/variables.js";
import { scratch } from "./scratch.js";

function load(files: Record<string, string | Buffer>, loader = loadVariables) {
  const folder = scratch(files);
  const paths = Object.keys(files).map((name) => join(folder, name));
  return loader(paths, (path) => ({ c: path.slice(folder.length + 1) }));
}

const SAME = {
  "v.json": '{\n"name": "Zoë",\n"t": {"x": 1.0, "n": [2, true]}\n}\n',
  "v.toml": 'name = "Zoë"\n[t]\nx = 1.0\nn = [2, true]\n',
  "v.yaml": "name: Zoë\nt:\n  x: 1.0\n  n: [2, yes]\n",
};

test.each(Object.entries(SAME))("%s reads the same however it was saved", (name, text) => {
  const marked = `\ufeff${text.replaceAll("\n", "\r\n")}`;
  for (const content of [text, marked, Buffer.from(marked, "utf16le")]) {
    expect(load({ [name]: content })).toEqual({ name: "Zoë", t: { x: 1, n: [2, true] } });
  }
  expect(() => load({ [name]: Buffer.from(text, "latin1") })).toThrow("not UTF-8");
});

test.each(Object.entries(SAME))("%s keeps its floats for templates", (name, text) => {
  expect(toText(load({ [name]: text }, loadTemplateVariables).t)).toBe("{'x': 1.0, 'n': [2, True]}");
});

test("later files override earlier ones, and programs are left to the caller", () => {
  const files = {
    "1.json": '{"a": 1, "b": {"x": 1}, "c": 1}',
    "2.yml": "b: {y: 2}",
    "3.py": "",
    "4.yaml": "# none",
  };
  expect(load(files)).toEqual({ a: 1, b: { y: 2 }, c: "3.py" });
});

test("YAML scalars have the types that PyYAML gives them", () => {
  const text =
    "v: [y, n, No, on, ~, ., e1, 08, 010, 0x1f, 1_000, 1:30, 08:30, 1.2.3, .5, -.inf, 1.0e+3, 2024-01-02]";
  expect(toText(load({ "v.yaml": text }, loadTemplateVariables).v)).toBe(
    "['y', 'n', False, True, None, '.', 'e1', '08', 8, 31, 1000, 90, '08:30', '1.2.3', 0.5, -inf, 1000.0, '2024-01-02']",
  );
});

test("1e-3 in YAML is a number that prints as written", () => {
  expect(load({ "v.yaml": "v: 1e-3" })).toEqual({ v: 0.001 });
  expect(toText(load({ "v.yaml": "v: 1e-3" }, loadTemplateVariables).v)).toBe("1e-3");
});

test("YAML merges anchors", () => {
  expect(load({ "v.yaml": "a: &a {x: 1.5, y: 2}\nb: {<<: *a, y: 3}" }).b).toEqual({ x: 1.5, y: 3 });
});

test("TOML dates are text, as Python prints them", () => {
  expect(
    load({ "v.toml": "v = [2024-01-02, 2024-01-02T03:04:05Z, 2024-01-02T03:04:05+01:00, 03:04:05]" }).v,
  ).toEqual(["2024-01-02", "2024-01-02 03:04:05+00:00", "2024-01-02 03:04:05+01:00", "03:04:05"]);
});

test("JSON keeps key order, large integers and Python's special floats", () => {
  const { v } = parseTemplateJson('{"v": {"2": 12345678901234567891, "1": [NaN, -Infinity, 1e3, "1.0"]}}');
  expect(toText(v)).toBe("{'2': 12345678901234567891, '1': [nan, -inf, 1000.0, '1.0']}");
});

test("any JSON reads as JSON.parse reads it", () => {
  const values = fc
    .sample(fc.jsonValue(), 300)
    .filter((value) => !/\d{16}/.test(JSON.stringify(value).replace(/\.\d+/g, "")));
  const text = JSON.stringify({ values, ["__proto__"]: 1 }, null, 1);
  expect(JSON.stringify(load({ "v.json": text }))).toBe(JSON.stringify(JSON.parse(text)));
});

test.each([
  ["v.ini", "", "v.ini: this is no known kind of variable file"],
  ["v.json", "[1]", "v.json:1: the top level is a list"],
  ["v.yaml", "text", "v.yaml:1: the top level is a single value"],
  ["v.json", "", "v.json:1: there is no JSON here"],
  ["v.json", '{\n"a": [1,\n2\n', "v.json:3: the JSON ends too soon"],
  ["v.json", '{\n"a": 1,\n"b": True\n}', "v.json:3: this is not valid JSON"],
  ["v.json", '{\n"a": "x\n}', "v.json:2: this is not valid JSON"],
  ["v.json", '{\n"a": 1,\n}\n', "v.json:3: this is not valid JSON"],
  ["v.json", "{\n12: 1}", "v.json:2: this is not valid JSON"],
  ["v.json", '{"a": 01}', "v.json:1: this is not valid JSON"],
  ["v.json", `{"a": ${"[".repeat(1e5)}${"]".repeat(1e5)}}`, "nested too deeply"],
  ["v.toml", "a = 1\nb = \n", "v.toml:2: "],
  ["v.yaml", "a: 1\nb:\n\t- 2\n", "v.yaml:3: Tabs"],
  ["v.yaml", "a: 1\n---\nb: 2\n", "v.yaml:2: a second document"],
  ["v.yaml", "a: 1\nb: *.txt\n", "v.yaml:2: *.txt refers to no complete value"],
  ["v.yaml", "a: &a\n  - *a\n", "v.yaml:2: *a refers to no complete value"],
  ["v.yaml", "a: !!python/name:os.sep x\n", "v.yaml:1: Unresolved tag"],
])("a broken %s says where (%#)", (name, text, message) => {
  expect(() => load({ [name]: text })).toThrow(message);
});

test.each(Object.entries(SAME))("a damaged %s gives variables or a message", (name, text) => {
  fc.assert(
    fc.property(fc.nat(text.length), fc.nat(3), fc.string({ maxLength: 3 }), (at, cut, inserted) => {
      try {
        return typeof load({ [name]: text.slice(0, at) + inserted + text.slice(at + cut) }) === "object";
      } catch (error) {
        return error instanceof UserError && error.message.includes(name);
      }
    }),
  );
});
