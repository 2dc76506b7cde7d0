import { readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/base/errors.js";
import { loadTemplateVariables, parseTemplateJson } from "../../src/formats/variables.js";
import { renderTemplate } from "../../src/jinja/render.js";
import { askPython } from "./python.js";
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
  ["{{ (-8) ** 0.5 }}", "t.j2:1: this power of a negative number is complex"],
  ["{{ (s | e) % 1 }}", "t.j2:1: % is not supported on the result of escape"],
  ["{{ s | wordwrap(0) }}", "t.j2:1: 0 is not a positive number"],
  ["{% for i in l %}{% block b %}{{ i }}{% endblock %}{% endfor %}", "t.j2:1: i is undefined"],
  ["{% block b %}{{ super() }}{% endblock %}", "t.j2:1: no template that this one extends has a block b"],
  ["{% extends 'base.j2' %}\n{% extends 'base.j2' %}", "t.j2:2: a template extends one other"],
  ["{% macro m(a) %}\n{{ a }}{% endmacro %}{{ m() }}", "t.j2:2: a was not given to the macro"],
  ["{% for i in l %}{{ l.append(i) }}{% endfor %}", "t.j2:1: a loop has added over 100000 items"],
  ["{{ n / 0 }}", "t.j2:1: division by zero"],
  ["{{ range(10**10) }}", "t.j2:1: this would make more than"],
  ["{% for k, v in d %}{% endfor %}", "t.j2:1: 'b' cannot be unpacked into 2 names"],
])("%j is refused", (template, message) => {
  expect(() => render(template)).toThrow(message);
});

test("wordwrap breaks lines where Python's textwrap does", () => {
  const text = fc.string({
    unit: fc.constantFrom("a", "bc", "é😀", "-", "--", " ", "  ", "1", ".", "\t"),
    maxLength: 16,
  });
  const cases = fc.sample(fc.tuple(text, fc.integer({ min: 1, max: 9 }), fc.boolean(), fc.boolean()), 1000);
  const options = "expand_tabs=False, replace_whitespace=False, break_long_words=x[2], break_on_hyphens=x[3]";
  const template =
    "{% for t, width, long, hyphens in cases %}{{ t | wordwrap(width, long, '|', hyphens) }}\n{% endfor %}";
  expect(render(template, { variables: { cases } }).split("\n").slice(0, -1)).toEqual(
    askPython(`"|".join(__import__("textwrap").wrap(x[0], x[1], ${options}))`, cases),
  );
});

test.each([
  [
    "v.toml",
    "v = [1979-05-27T07:32:00.999999-07:00, 07:32:00.5, 1979-05-27 07:32:00z, 1979-05-27]",
    "v | join('|')",
    "1979-05-27 07:32:00.999999-07:00|07:32:00.500000|1979-05-27 07:32:00+00:00|1979-05-27",
  ],
  [
    "v.toml",
    `[v] # "\n2021 = 1.5\n'7'.1 = [\n[2],\n{9 = 1, 3 = """a = "07:32:00\\""""}]\n[[v.3]]`,
    "v",
    `{'2021': 1.5, '7': {'1': [[2], {'9': 1, '3': 'a = "07:32:00"'}]}, '3': [{}]}`,
  ],
  [
    "v.yaml",
    "v: !!set {3, 1}\nw: !!set {}",
    "[v, w, not w, 1 in v, v | length, v is sequence]",
    "[{1, 3}, set(), True, True, 2, False]",
  ],
  [
    "v.yaml",
    "v: [!!omap [b: 1, a: 2.0], !!pairs [b: 1, b: 2], !!binary aGn/]",
    "v",
    "[[('b', 1), ('a', 2.0)], [('b', 1), ('b', 2)], b'hi\\xff']",
  ],
  [
    "v.yaml",
    "v: [2001-12-14t21:59:43.10 -5, '2001-12-14T21:59:43Z', -.5, 0_8]",
    "v | join('|')",
    "2001-12-14 21:59:43.100000-05:00|2001-12-14T21:59:43Z|-.5|0_8",
  ],
  ["v.yaml", "v: {b: 2, a: 3, <<: {a: 1, z: 0}}", "v", "{'a': 3, 'z': 0, 'b': 2}"],
])("%s with %j prints as in Python", (name, text, expression, output) => {
  const variables = loadTemplateVariables([join(scratch({ [name]: text }), name)], () => ({}));
  expect(render(`{{ ${expression} }}`, { variables })).toBe(output);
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
