import { execFileSync } from "node:child_process";
import { existsSync, lstatSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { expect, test, vi } from "vitest";
import { formatMode } from "../../src/base/file-mode.js";
import { listed, makeSample, read, refusal, run, SAVED_FORMS, useFreshFolder, write } from "./folder.js";

useFreshFolder();

async function define(definition, host = {}) {
  write("inventory.def", definition);
  await run("make-inventory -i inventory.def", host);
  return listed();
}

test("lines are those of StepUp RepRep, byte for byte", async () => {
  await makeSample();
  const linkMode = process.platform === "linux" ? "lrwxrwxrwx" : formatMode(lstatSync("latest.csv").mode);
  expect(read("inventory.txt")).toBe(`\
              8 -rw-r--r-- 6054122fa619831eb4f33529711b3a4b8a9e72534f2d90ff1db0169b2cdbaee58d7ad51540c0bc9d22be4d471976f9e2e9c92225016bc696b85554976bea2ee3 data/points.csv
                ${linkMode} f4c6ba6d0524c79188152d75017775b6ff13066917cac63cf9a7b33880f04c54104dcca2910282dcc4f3b3fa87326c07f3d2fb44d950b89a830bf44e593b6698 latest.csv
             18 -rwxr-xr-x 3a3c55cb59e01dd5ff13e4fe690926b91403c64fefdd1d562320d9891d60d89988d6af783e4e0ac1eba127e9dff67e21e5e4e93ff07d137e647bcacb4628c1fd run.sh
`);
});

test("paths are sorted as they were spelled, and listed once from the inventory's folder", async () => {
  for (const path of ["a", "sub/b", "sub/c", "z"]) write(path);
  write("sub/all.def", "include c ./b b\n");
  await run(["make-inventory", "z", "sub/b", "a", resolve("z"), "-i", "sub/all.def"]);
  expect(listed("sub/all.txt")).toEqual(["../z", "../a", "b", "c"]);
});

test("a link to a directory is listed when named, and dropped by a pattern", async () => {
  write("dir/a");
  symlinkSync("dir", "link");
  await run("make-inventory link -o inventory.txt");
  expect(listed()).toEqual(["link"]);
  expect(await define("include *")).toEqual(["inventory.def"]);
});

test("rules apply in order, with quotes, comments and any case", async () => {
  for (const path of ["a b.md", "#1.md", "d/1/1.csv", "d/1/2.csv", "d/2/2.csv", "other", ".stepup/x.md"])
    write(path);
  const definition = `
    # it's a comment
    INCLUDE **/*.md d/\${*n}/\${*n}.csv absent # it's one too
    exclude "a b.md" '#1.md' other d/2/**
    include \\#1.md`;
  expect(await define(definition)).toEqual(["#1.md", "d/1/1.csv"]);
});

test.each(Object.entries(SAVED_FORMS))("a definition may be saved with %s", async (_, save) => {
  write("é.md");
  write("b.md");
  expect(await define(save("include é.md\ninclude b.md\n"))).toEqual(["b.md", "é.md"]);
});

test("a second run lists neither the inventory nor its archive", async () => {
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  write("a");
  const first = await define("include *");
  await run("zip-inventory inventory.txt");
  expect(await define("include *")).toEqual(first);
  expect(stderr.mock.calls).toEqual([[expect.stringContaining("Left out inventory.zip")]]);
  stderr.mockRestore();
});

test("git rules take the tracked files, and pass arguments on", async () => {
  for (const path of ["é b.md", "src/a.c", "src/b.h", "untracked"]) write(path);
  execFileSync("git", ["init", "-q"]);
  execFileSync("git", ["add", "é b.md", "src"]);
  expect(await define("include-git\nexclude-git '*.h'")).toEqual(["src/a.c", "é b.md"]);
  write("bad.def", "include-git --no-such-option");
  expect(await refusal("make-inventory -i bad.def")).toMatch(
    /^bad.def:1: git ls-files failed: .*no-such-option/,
  );
});

test.each([
  "*/.stepup",
  "*/.stepup/",
  "**/.stepup/graph",
  "*/.stepup/graph.db",
  "**/workflow.mpk.xz",
  "*/.stepup/*",
])("the workflow pattern %s finds each project once", async (pattern) => {
  for (const path of [
    "p/.stepup/graph/CURRENT",
    "p/p.out",
    "q/.stepup/graph/CURRENT",
    "q/q.out",
    "r/.stepup/graph.db",
  ])
    write(path);
  const workflowFiles = vi.fn(async (project) => [`${basename(project)}.out`]);
  expect(await define(`include-workflow built ${pattern}`, { workflowFiles })).toEqual([
    "p/p.out",
    "q/q.out",
  ]);
  expect(workflowFiles.mock.calls).toEqual(["p", "q"].map((project) => [resolve(project), "BUILT"]));
});

test("inside a step the daemon answers patterns, and files become inputs before they are read", async () => {
  write("sub/all.def", "include *.out *.log");
  const glob = vi.fn(() => ["late.out", "folder/"]);
  const amendInputs = vi.fn((paths) => paths.includes("sub/late.out") && write("sub/late.out"));
  await run("make-inventory -i sub/all.def", { glob, amendInputs });
  expect(glob.mock.calls).toEqual([[["*.out", "*.log"], resolve("sub")]]);
  expect(amendInputs.mock.calls.flat(2)).toEqual(["sub/all.def", "sub/late.out"]);
  expect(listed("sub/all.txt")).toEqual(["late.out"]);
});

test.each([
  ["graft a", 'Unknown command "graft"'],
  ["include", "at least one pattern"],
  ["include 'a", "quote is not closed"],
  ["include ${*}", "Bad pattern"],
  ["include absent", 'No file matches "include absent"'],
  ["exclude absent", 'No file matches "exclude absent"'],
  ["include dir", "write FOLDER/**"],
  ["include-workflow BUILT", "Give a state and at least one project"],
  ["include-workflow DONE .stepup", 'Unknown state "DONE"'],
  ["include-workflow BUILT dir/graph.db", "No stored graph matches"],
])("the rule %j is refused with its line", async (rule, cause) => {
  write("dir/graph.db");
  write("inventory.def", `\n${rule}\n`);
  const message = await refusal("make-inventory -i inventory.def");
  expect(message).toMatch(/^inventory.def:2: /);
  expect(message).toContain(cause);
  expect(existsSync("inventory.txt")).toBe(false);
});

test.each([
  ["a", "give paths and -o"],
  ["-o old.txt", "give paths and -o"],
  ["a -o old.csv", "must end in .txt"],
  ["-i a", "must end in .def"],
  ["-i absent.def", "Cannot read absent.def"],
  ["-i dir/x.def -o old.txt", "same folder"],
  ["dir -o old.txt", "dir is a directory"],
  ["absent -o old.txt", "File not found: absent"],
  ["pipe -o old.txt", "only regular files and links, not pipe"],
  ["two\nlines -o old.txt", 'newline: "two\\nlines"'],
  ["\t -o old.txt", "the blank name"],
  ["a -o absent/x.txt", "Cannot write absent/x.txt: its folder does not exist"],
])("make-inventory %j is refused", async (args, cause) => {
  for (const path of ["a", "dir/x.def", "two\nlines", "\t"]) write(path);
  await run("make-inventory dir/x.def -o old.txt");
  const before = read("old.txt");
  execFileSync("mkfifo", ["pipe"]);
  expect(await refusal(`make-inventory ${args}`)).toContain(cause);
  expect(read("old.txt")).toBe(before);
});

test("an older inventory is replaced, however it was saved, and no other file is", async () => {
  write("a");
  await run("make-inventory a -o inventory.txt");
  const older = read("inventory.txt");
  write("a", "newer");
  for (const text of ["", ...Object.values(SAVED_FORMS).map((save) => save(older))]) {
    write("inventory.txt", text);
    await run("make-inventory a -o inventory.txt");
    await run("check-inventory inventory.txt");
  }
  write("notes.def", "include a");
  for (const text of ["my notes\n", `${older}# my remark\n`, "bin\0ary"]) {
    write("notes.txt", text);
    for (const args of ["a -o notes.txt", "-i notes.def"])
      expect(await refusal(`make-inventory ${args}`)).toContain("notes.txt exists and is not an inventory");
    expect(read("notes.txt")).toBe(text);
  }
});

test("a pattern lists links that lead nowhere", async () => {
  write("d/a");
  symlinkSync("nowhere", "d/dangling");
  symlinkSync("loop", "loop");
  expect(await define("include d/** loop")).toEqual(["d/a", "d/dangling", "loop"]);
});

// macOS refuses to make such a file.
test.runIf(process.platform === "linux")("a name that is not UTF-8 is refused, unless excluded", async () => {
  write("d/a");
  writeFileSync(Buffer.from("d/caf\xe9", "latin1"), "");
  write("bad.def", "include d/*");
  expect(await refusal("make-inventory -i bad.def")).toContain("not UTF-8: d/caf\ufffd");
  expect(await define("include d/*\nexclude d/caf*")).toEqual(["d/a"]);
});
