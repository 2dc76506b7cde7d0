// Archives are judged by unzip, which shares no code with the writer.
import { execFileSync, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import {
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  watch,
} from "node:fs";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { ZipFile } from "yazl";
import { needs } from "../rig/programs.js";
import { STEPUP } from "../rig/project.js";
import { makeSample, read, refusal, run, SAVED_FORMS, useFreshFolder, write } from "./folder.js";

useFreshFolder();

function unzip(...args) {
  needs("unzip");
  return execFileSync("unzip", args, { encoding: "utf8", env: { ...process.env, LC_ALL: "C.UTF-8" } });
}
const digest = (path) => createHash("sha256").update(readFileSync(path)).digest("hex");
const line = (path, size = 1) => `${String(size).padStart(15)} -rw-r--r-- ${"0".repeat(64)} ${path}\n`;

test("unzip restores files, modes and links, and the result passes its check", async () => {
  await makeSample();
  await run("zip-inventory inventory.txt");
  const entries = unzip("-ZT", "inventory.zip").split("\n").slice(2, -2);
  expect(entries.map((entry) => entry.split(/ +/).slice(5).join(" "))).toEqual([
    "defN 19800101.000000 data/points.csv",
    "stor 19800101.000000 latest.csv",
    "defN 19800101.000000 run.sh",
    "defN 19800101.000000 inventory.txt",
  ]);
  unzip("inventory.zip", "-d", "restored");
  expect(readlinkSync("restored/latest.csv")).toBe("data/points.csv");
  await run("check-inventory restored/inventory.txt");
});

test("awkward names, empty files and dangling links survive the round trip", async () => {
  const names = ["-n", "a b", " padded ", "$x {y} [z] 'q\"", "é😀", "x".repeat(250)].map(
    (name) => `set/${name}`,
  );
  for (const name of names) write(name, "");
  symlinkSync("nowhere", "set/dangling");
  await run(["make-inventory", ...names, "set/dangling", "-o", "set/all.txt"]);
  await run("zip-inventory set/all.txt out.zip");
  unzip("out.zip", "-d", "restored");
  expect(readdirSync("restored")).toEqual(readdirSync("set"));
  await run("check-inventory restored/all.txt");
});

test("the bytes depend on neither time zone, modification times nor run", async () => {
  await makeSample();
  write("numbers", Array.from({ length: 400_000 }, (_, i) => (i * i) % 9973).join());
  await run("make-inventory numbers run.sh latest.csv -o inventory.txt");
  const digests = ["UTC", "Pacific/Kiritimati", "America/St_Johns", "Asia/Kathmandu"].map((TZ, i) => {
    for (const path of ["run.sh", "inventory.txt"]) utimesSync(path, i * 1e9, i * 1e9);
    execFileSync(process.execPath, [STEPUP, "zip-inventory", "inventory.txt"], {
      env: { ...process.env, TZ },
    });
    return digest("inventory.zip");
  });
  expect(new Set(digests).size).toBe(1);
});

test.each(Object.entries(SAVED_FORMS))(
  "an inventory saved with %s gives the same archive",
  async (_, save) => {
    await makeSample();
    await run("zip-inventory inventory.txt clean.zip");
    const mode = statSync("inventory.txt").mode;
    write("inventory.txt", save(read("inventory.txt")), mode);
    await run("zip-inventory inventory.txt");
    expect(digest("inventory.zip")).toBe(digest("clean.zip"));
  },
);

test("a path that is listed twice is packed once", async () => {
  await makeSample();
  write("inventory.txt", read("inventory.txt").repeat(2).replace(" run.sh", " ./run.sh"));
  await run("zip-inventory inventory.txt");
  expect(unzip("-Z1", "inventory.zip")).toBe("data/points.csv\nlatest.csv\nrun.sh\ninventory.txt\n");
});

test("inside a step the listed files become inputs before they are read", async () => {
  await makeSample();
  rmSync("data/points.csv");
  const amendInputs = vi.fn(
    (paths) => paths.includes("data/points.csv") && write("data/points.csv", "x,y\n1,2\n"),
  );
  await run("zip-inventory inventory.txt", { amendInputs });
  expect(amendInputs.mock.calls.flat(2)).toEqual([
    "inventory.txt",
    "data/points.csv",
    "latest.csv",
    "run.sh",
  ]);
});

test.each([
  ["#!/bin/sh\necho no\n", "File digest mismatch: run.sh"],
  ["short", "File size should be 18 but got 5: run.sh"],
])("a failure names every fault and leaves the old archive (%#)", async (script, fault) => {
  await makeSample();
  await run("zip-inventory inventory.txt");
  const before = [digest("inventory.zip"), readdirSync(".")];
  write("data/points.csv", "x,y\n1,3\n");
  write("run.sh", script, 0o755);
  expect(await refusal("zip-inventory inventory.txt")).toContain(
    `File digest mismatch: data/points.csv\n${fault}`,
  );
  expect([digest("inventory.zip"), readdirSync(".")]).toEqual(before);
});

/** Starts archiving a file that takes minutes, and returns once the draft of the archive exists. */
async function startLongArchive() {
  write("big", "");
  truncateSync("big", 1e11);
  write("inventory.txt", line("big", 1e11));
  write("inventory.zip", "old");
  const watcher = watch(".");
  const child = spawn(process.execPath, [STEPUP, "zip-inventory", "inventory.txt"]);
  onTestFinished(() => void child.kill("SIGKILL"));
  while (readdirSync(".").length === 3) await once(watcher, "change");
  watcher.close();
  return child;
}

test("an interrupt leaves the old archive and no draft", async () => {
  const child = await startLongArchive();
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([null, "SIGINT"]);
  expect([readdirSync("."), read("inventory.zip")]).toEqual([
    ["big", "inventory.txt", "inventory.zip"],
    "old",
  ]);
});

test.each([
  ["/srv/a", "its path is absolute"],
  ["../a", "its path leaves the inventory's folder"],
  ["d/../../a", "its path leaves the inventory's folder"],
  ["latest.csv/a", "it lies behind the listed link latest.csv"],
  ["a\\b", "ZIP tools take a backslash"],
  ["c:a", "ZIP tools take a backslash or a drive letter"],
  ["a/", "its path ends in a slash"],
  ["inventory.zip", "it is the archive itself"],
  ["inventory.txt", "it is the inventory itself"],
  ["run.sh", "it is listed twice with different digests"],
])("the path %s is refused", async (path, cause) => {
  await makeSample();
  write("inventory.txt", read("inventory.txt") + line(path));
  expect(await refusal("zip-inventory inventory.txt")).toContain(`Cannot archive ${path}: ${cause}`);
});

test("hundreds of small files, links and large files keep their order and content", async () => {
  const names = Array.from({ length: 300 }, (_, i) => `set/${String(i).padStart(3, "0")}`);
  for (const [i, name] of names.entries()) {
    if (i % 7 === 6) symlinkSync("000", name);
    else write(name, name.repeat(i % 140 === 0 ? 20_000 : i));
  }
  await run(["make-inventory", ...names, "-o", "inventory.txt"]);
  await run("zip-inventory inventory.txt again.zip");
  await run("zip-inventory inventory.txt");
  expect(digest("inventory.zip")).toBe(digest("again.zip"));
  expect(unzip("-Z1", "inventory.zip").split("\n")).toEqual([...names, "inventory.txt", ""]);
  unzip("-q", "inventory.zip", "-d", "restored");
  await run("check-inventory restored/inventory.txt");
});

test("an archive that another tool made is not replaced", async () => {
  await makeSample();
  const other = new ZipFile();
  other.addBuffer(Buffer.from("mine"), "thesis.tex");
  other.end();
  write("inventory.zip", await buffer(other.outputStream));
  expect(await refusal("zip-inventory inventory.txt")).toContain("was not made from an inventory");
  expect(unzip("-Z1", "inventory.zip")).toBe("thesis.tex\n");
});

test("suffixes are enforced", async () => {
  await makeSample();
  expect(await refusal("zip-inventory inventory.txt run.sh")).toContain("must end in .zip");
  expect(await refusal("zip-inventory run.sh")).toContain("must end in .txt");
});
