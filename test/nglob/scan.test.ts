// Finding matches in a tree, in memory and on disk.
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { sortedSet } from "../../src/base/order.js";
import {
  diskTree,
  escapeGlob,
  NGlobMulti,
  NGlobSingle,
  reachesIgnored,
  scanPattern,
} from "../../src/nglob/index.js";
import { acceptedSingle, anyFile, anyName, anyPattern, anySubs } from "./generators.js";

function memoryTree(files) {
  const folders = files.flatMap((file) =>
    [...file.matchAll(/\//g)].map(({ index }) => file.slice(0, index + 1)),
  );
  const paths = sortedSet([...folders, ...files.filter((file) => !folders.includes(`${file}/`))]);
  return {
    paths,
    list: (dir) =>
      paths
        .filter((path) => path.startsWith(dir) && /^[^/]+\/?$/.test(path.slice(dir.length)))
        .map((path) => ({ name: path.slice(dir.length).replace("/", ""), isDirectory: path.endsWith("/") })),
    kind: (path) => (paths.includes(path) ? "file" : paths.includes(`${path}/`) ? "directory" : undefined),
  };
}

function onDisk(files, links = {}) {
  const root = mkdtempSync(join(tmpdir(), "my [p] (1)"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const path of [...files, ...Object.keys(links)])
    mkdirSync(dirname(join(root, path)), { recursive: true });
  for (const path of files) writeFileSync(join(root, path), "");
  for (const [path, target] of Object.entries(links)) symlinkSync(target, join(root, path));
  return root;
}

const scan = (pattern, tree, ignored?) => scanPattern(new NGlobSingle(pattern), tree, ignored);

test("a scan finds exactly the paths that single events would accept", () => {
  const files = fc.array(anyFile, { minLength: 15, maxLength: 30 });
  const property = fc.property(
    anyPattern,
    anySubs,
    files,
    fc.array(anyName, { maxLength: 2 }),
    (pattern, subs, files, hidden) => {
      const single = acceptedSingle(pattern, subs);
      const tree = memoryTree(files);
      const ignored = (path) => hidden.includes(path.split("/").at(-1));
      const matching = tree.paths.filter((path) => single.regex.test(path));
      expect(scanPattern(single, tree)).toEqual(matching);
      expect(scanPattern(single, tree, ignored)).toEqual(
        matching.filter((path) => !reachesIgnored(single, path, ignored)),
      );
    },
  );
  fc.assert(property, { numRuns: 1000, examples: [["a${*y}${*y}", { y: "*/*" }, ["aa/a/a"], []]] });
});

test.each([
  ["**/*.js", ["a.js"]],
  ["node_modules/x/*.js", ["node_modules/x/b.js"]],
  ["**/node_modules/**/*.js", ["node_modules/x/b.js"]],
  ["node_modules/**/*.js", ["node_modules/x/b.js"]],
  ["*.txt", ["a.txt"]],
  [".#a.txt", [".#a.txt"]],
])("%s skips an ignored name only where a wildcard reaches it", (pattern, found) => {
  const tree = memoryTree([
    "a.js",
    "a.txt",
    ".#a.txt",
    "node_modules/x/b.js",
    "node_modules/x/node_modules/c.js",
  ]);
  expect(scan(pattern, tree, (path) => /(^|\/)(node_modules|\.#[^/]*)$/.test(path))).toEqual(found);
});

test("only folders that can hold a match are read", () => {
  const tree = memoryTree(["src/ch1/text/a.md", "src/ch1/img/a.md", "src/misc/text/a.md", "big/a.md"]);
  const list = vi.spyOn(tree, "list");
  expect(scan("src/ch${*n}/text/*.md", tree)).toEqual(["src/ch1/text/a.md"]);
  expect(list.mock.calls.flat()).toEqual(["src/", "src/ch1/text/"]);
});

test("a pattern may be absolute or start with dots", () => {
  const root = onDisk(["a/.x", "a/sub/y", "b/z"]);
  const tree = diskTree(join(root, "a"));
  expect(scan("./*", tree)).toEqual(["./.x", "./sub/"]);
  expect(scan("../b/**", tree)).toEqual(["../b/", "../b/z"]);
  expect(scan("*/../.x", tree)).toEqual(["sub/../.x"]);
  expect(scan(`${escapeGlob(root)}/*/z`, tree)).toEqual([`${root}/b/z`]);
  expect(["/", "sub", ".x/", "absent/*"].map((pattern) => scan(pattern, tree))).toEqual([
    ["/"],
    ["sub/"],
    [],
    [],
  ]);
});

test("glob reads the disk from the working directory", () => {
  const dir = relative(".", onDisk(["a.c", "a.h", "b.c"]));
  const glob = NGlobMulti.fromPatterns(["c", "h"].map((suffix) => `${escapeGlob(dir)}/\${*n}.${suffix}`));
  glob.glob();
  expect(glob.matches().map(({ files }) => files)).toEqual([[`${dir}/a.c`, `${dir}/a.h`]]);
});

test("links are followed, except those that dangle or loop", () => {
  const links = {
    file: "d/x",
    linked: "d",
    "d/more": "../e",
    gone: "nowhere",
    self: "self",
    "d/up": "..",
    "d/top": "/",
  };
  const tree = diskTree(onDisk(["d/x", "e/y"], links));
  const files = scan("**", tree).filter((path) => !path.endsWith("/"));
  expect(files).toEqual(["d/more/y", "d/x", "e/y", "file", "linked/more/y", "linked/x"]);
  expect(scan("d/up/f*", tree)).toEqual(["d/up/file"]);
});

test("folders that all link to each other are entered through one link at most", () => {
  const names = [..."abcdefghijklmn"];
  const links = Object.fromEntries(names.flatMap((from) => names.map((to) => [`${from}/${to}`, `../${to}`])));
  const root = onDisk(
    names.map((name) => `${name}/x.txt`),
    links,
  );
  expect(scan("**/*.txt", diskTree(root))).toHaveLength(names.length ** 2);
});

// macOS cannot store such a name.
test.runIf(process.platform === "linux")("a name that is not UTF-8 is left out", () => {
  const root = onDisk(["a\ufffd", "b"]);
  for (const name of ["a", "c"]) writeFileSync(Buffer.from([...Buffer.from(`${root}/${name}`), 0xff]), "");
  expect(scan("*", diskTree(root))).toEqual(["a\ufffd", "b"]);
});
