// Compiled by types.test.ts, never run.
import * as p from "../../src/entries/pipeline.js";

/** Unlike `satisfies`, this refuses `any`. */
declare function is<Wanted>(): <Given extends Wanted>(
  value: Given,
  ...sure: 0 extends 1 & Given ? [never] : []
) => void;

const compile = p.transform("*.c", p.suffix(".c"), ".o", async function compile(source, object) {
  is<string>()(source);
  is<string>()(object);
});
compile("a.c", "a.o");
// @ts-expect-error: the output is a string.
compile("a.c", 3);

const link = p.merge(
  compile,
  ["app", "app.map"],
  2,
  { jobsLimit: 1, follows: [compile, p.mkdir("d"), "x"] },
  function link(objects, [app, map], level) {
    is<string[]>()(objects);
    is<string[]>()([app, map]);
    is<number>()(level);
  },
);

p.files(link, "size", { checkIfUptodate: (_, out) => [out.endsWith("e"), "why"] }, function measure(pair) {
  is<[string, string]>()(pair);
});
p.files(["*.in", 2], "out", { size: 3 }, {}, function mixed(inputs, _, extra) {
  is<(string | number)[]>()(inputs);
  is<number>()(extra.size);
});
p.files(
  [
    ["a", "b", 1],
    ["c", "d", 2],
  ],
  function rows(input, _, n) {
    is<string>()(input);
    is<number>()(n);
  },
);
const pieces = p.split("book", "*.page", function cut(book, old) {
  is<string>()(book);
  is<string[]>()(old);
});
p.collate(pieces, p.regex(/./), "x", "\\1", function gather(pages, _, extra) {
  is<string[]>()(pages);
  is<string>()(extra);
});
p.transform(pieces, p.suffix(".page"), p.addInputs("style"), ".pdf", function print([page, style], pdf) {
  is<string>()(page);
  is<string>()(pdf);
  style?.length;
});
p.originate(["a", "b"], 1, function start(file, n) {
  is<string>()(file);
  is<number>()(n);
});
p.parallel(
  [
    [1, "a"],
    [2, "b"],
  ],
  function each(n, text) {
    is<number>()(n);
    is<string>()(text);
  },
);
// @ts-expect-error: the input is a string.
p.transform("*.c", p.suffix(".c"), ".o", function wrong(_source: number) {});

p.follows(
  compile,
  p.task({ posttask: p.touchFile("done") }, function last() {}),
)();
await p.pipelineRun([link], { multiprocess: 5, logger: p.stderrLogger });

const fits = p.product(compile, p.formatter(), ["a", "b"], p.formatter(), "x", 3, function fit(pair, out, n) {
  is<[string, string]>()(pair);
  is<string>()(out);
  is<number>()(n);
});
p.product("a", p.formatter(), "b", p.formatter(), "c", p.formatter(), "x", function triple([a, b, c], out) {
  `${a}${b}${c}${out}`.length;
});
p.combinations(fits, p.formatter(), 2, "x", { activeIf: [true, () => false] }, function pairs(two, out) {
  is<string[]>()(two);
  is<string>()(out);
});
p.permutations(fits, p.formatter(), 2, p.addInputs("y"), "x", function added([two, y]) {
  two.concat(y);
});
is<string[]>()(p.pipelineGetTaskNames());
p.activeIf(true, () => false, compile)("a.c", "a.o");
