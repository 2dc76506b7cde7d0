import { readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { parseTemplateJson } from "../../src/formats/variables.js";
import { renderTemplate } from "../../src/jinja/render.js";
import { scratch } from "./scratch.js";

const recorded = JSON.parse(readFileSync(new URL("jinja2-cases.json", import.meta.url), "utf8"));

function render(template: string | Buffer, options = {}, folder = scratch(recorded.files)) {
  const path = join(folder, "t.j2");
  writeFileSync(path, template);
  const variables = parseTemplateJson(recorded.files["variables.json"]);
  return renderTemplate({ path, variables, mode: "plain", onRead() {}, ...options });
}

test.each(recorded.cases)("renders as Jinja2 does: $template", ({ template, mode, output }) => {
  expect(render(template, { mode })).toBe(output);
});

test("the manual's LaTeX example renders", () => {
  const manual = readFileSync(new URL("../../man/stepup-jinja.7.md", import.meta.url), "utf8");
  const example = /```latex\n(.*?)```/s.exec(manual)![1];
  expect(render(example, { mode: "latex", variables: { errors: { fit: 0.0125 } } })).toBe(
    "\\begin{tabular}{lr}\n  \\textbf{fit} & 1.2\\% \\\\\n\\end{tabular}\n",
  );
});

test("a byte-order mark, CRLF and UTF-16 change nothing", () => {
  const template = "\ufeff%== if on\r\né<% if on %>\r\n<< n >><% endif %>\r\n%== endif\r\n";
  expect(render(template, { mode: "latex" })).toBe("é7");
  expect(render(Buffer.from(template, "utf16le"), { mode: "latex" })).toBe("é7");
});

test("JavaScript's functions, objects and classes can be used", () => {
  class Circle {
    radius = 2;
    diameter() {
      return 2 * this.radius;
    }
  }
  const variables = { json: (...args) => JSON.stringify(args), circle: new Circle(), o: { b: 1, a: [null] } };
  expect(
    render("{{ json(1.0, {'a': 2/1}, k=none) }} {{ circle.diameter() }} {{ o.items()|list }}", { variables }),
  ).toBe(`[1,{"a":2},{"k":null}] 4 [('b', 1), ('a', [None])]`);
});

test("a function that throws or is asynchronous is reported at its call", () => {
  const variables = { broken: () => JSON.parse("{"), late: async () => 1 };
  expect(() => render("\n{{ broken() }}", { variables })).toThrow("t.j2:2: the function failed: ");
  expect(() => render("{{ late() }}", { variables })).toThrow("t.j2:1: the function is asynchronous");
});

test("other templates are found beside the one that names them, and announced before they are read", () => {
  const folder = scratch({ "parts/a.j2": "a{% include '../late.j2' %}" });
  const announced: string[] = [];
  const onRead = (path: string) => {
    announced.push(relative(folder, path));
    writeFileSync(join(folder, "late.j2"), announced.length === 2 ? "b" : "too soon");
  };
  const template =
    "{% for i in [1, 2] %}{% include 'parts/a.j2' %}{% endfor %}{% if 0 %}{% include 'no' %}{% endif %}";
  expect(render(template, { onRead }, folder)).toBe("abab");
  expect(announced).toEqual(["parts/a.j2", "late.j2"]);
});

test("what onRead throws reaches the caller unchanged", () => {
  class NotBuiltYet extends Error {}
  const onRead = () => {
    throw new NotBuiltYet();
  };
  expect(() => render("{% import 'macros.j2' as m %}", { onRead })).toThrow(NotBuiltYet);
});

test.each([
  ["a\n{{ nope }}", "t.j2:2: nope is undefined"],
  ["{#\n#}\n{% if nope %}\n\n{% endif %}", "t.j2:3: nope is undefined"],
  ["{% for i in nope %}\n{% endfor %}", "t.j2:1: nope is undefined"],
  ["{{ [nope] }}", "t.j2:1: nope is undefined"],
  ["{{ '{}'.format(nope) }}", "t.j2:1: nope is undefined"],
  ["{{ constructor }}", "t.j2:1: constructor is undefined"],
  ["{{ people[0].nam }}", "has no 'nam'"],
  ["{{ l.length }}", "[3, 1, 2] has no 'length'"],
  ["\n\n{% include 'row.j2' %}", "row.j2:1: i is undefined"],
  ["\n{% from 'macros.j2' import qty %}{{ qty('a') }}", "macros.j2:1: 'a' is not a number"],
  ["\n{% from 'macros.j2' import qty %}{{ qty(1, digit=2) }}", "t.j2:2: the argument digit is unknown"],
  ["\n{% from 'macros.j2' import nope %}", "cannot import 'nope'"],
  ["\n{% include 'gone.j2' %}", "t.j2:2: Cannot read "],
  ["{% include 'gone.j2' ignore missing %}", "t.j2:1: ignore missing is not supported"],
  ["{% include 't.j2' %}", "t.j2:1: this nests too deeply"],
  ["{% extends 't.j2' %}", "t.j2:1: this nests too deeply"],
  ["{% macro m() %}{{ m() }}{% endmacro %}{{ m() }}", "t.j2:1: this nests too deeply"],
  ["\n{% for i in l %}\n{% if i %}{% endif %}\n", "t.j2:2: this for is never closed. Add endfor."],
  ["{% if n %}\n{% endfor %}", "t.j2:2: endfor is no statement here. The if of line 1 is still open"],
  ["\n\\def\\x{#1}\n", 't.j2:2: this {# is never closed. Add #}, or write {{ "{#" }} to print it.'],
  ["{{ n }\ntext", "t.j2:1: } cannot stand here"],
  ["{{ s|replace(“a”, 'b') }}", "t.j2:1: “ cannot stand here"],
  ["\n{{ n + }}", "t.j2:2: expected a value, but found }}"],
  ["{{ 010 }}", "t.j2:1: expected }}"],
  ["{{ d[1:] }}", "is not a list or text"],
  ["{{ d|dictsort(by=value) }}", "t.j2:1: value is undefined"],
  ["{{ n n }}", "t.j2:1: expected }}"],
  ["{{ n|nope }}", "t.j2:1: there is no filter nope"],
  ["{{ s + n }}", "t.j2:1: 7 is not text"],
  ["{{ n / 0 }}", "t.j2:1: division by zero"],
  ["{{ range(10**10) }}", "t.j2:1: this would make more than"],
  ["{% for k, v in d %}{% endfor %}", "t.j2:1: 'b' cannot be unpacked into 2 names"],
])("%j is refused", (template, message) => {
  expect(() => render(template)).toThrow(message);
});

test("a damaged template gives text or a message of our own with a line", () => {
  const folder = scratch(recorded.files);
  const damage = fc.string({ unit: fc.constantFrom(..."{}%#()[]|.,:='\"\\-1a \n"), maxLength: 2 });
  fc.assert(
    fc.property(
      fc.constantFrom(...recorded.cases),
      fc.nat(),
      fc.nat(4),
      damage,
      ({ template, mode }, seed, cut, text) => {
        const at = seed % (template.length + 1);
        try {
          expect(
            render(template.slice(0, at) + text + template.slice(at + cut), { mode }, folder),
          ).toBeTypeOf("string");
        } catch (error) {
          expect(error).toBeInstanceOf(UserError);
          expect(error.message).toMatch(/\.j2:\d+: /);
          expect(error.message).not.toMatch(/Cannot read prop|Unexpected |is not defined/);
        }
      },
    ),
    { numRuns: 1000 },
  );
});
