import { createHash } from "node:crypto";
import { rmSync, symlinkSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { makeSample, read, refusal, run, SAVED_FORMS, useFreshFolder, write } from "./folder.js";

useFreshFolder();

const faults = async () => (await refusal("check-inventory inventory.txt")).split("\n").slice(1);

test("one flipped byte deep in a file is caught", async () => {
  const bytes = Buffer.alloc(3_000_000);
  write("big", bytes);
  await run("make-inventory big -o inventory.txt");
  write("unlisted");
  await run("check-inventory inventory.txt");
  bytes[2_500_000] = 1;
  write("big", bytes);
  expect(await faults()).toEqual(["File digest mismatch: big"]);
});

test("every fault is reported", async () => {
  for (const path of "abcdef") write(path);
  symlinkSync("a", "g");
  await run("make-inventory a b c d e f g -o inventory.txt");
  write("a", "longer");
  write("b", "B", 0o600);
  for (const path of "cdg") rmSync(path);
  write("d/inside");
  symlinkSync("b", "g");
  write("inventory.txt", read("inventory.txt").replace(/.{9} e\n/, " e\n\n"));
  expect(await faults()).toEqual([
    "Could not parse line 4 of inventory.txt (line 5 in an editor): expected SIZE MODE DIGEST PATH.",
    "Could not parse line 5 of inventory.txt (line 6 in an editor): it is blank.",
    "File size should be 1 but got 6: a",
    "File mode should be -rw-r--r-- but got -rw-------: b",
    "File digest mismatch: b",
    "File not found: c",
    expect.stringMatching(/^File mode should be -rw-r--r-- but got d.*: d$/),
    "File digest mismatch: g",
  ]);
});

test("an empty inventory passes with a warning", async () => {
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  write("inventory.txt", "");
  await run("check-inventory inventory.txt");
  expect(stderr.mock.calls).toEqual([["Warning: inventory.txt lists no files.\n"]]);
  stderr.mockRestore();
});

test("SHA-256 inventories are read too", async () => {
  write("a");
  write("inventory.txt", `              1 -rw-r--r-- ${createHash("sha256").update("a").digest("hex")} a\n`);
  await run("check-inventory inventory.txt");
  write("a", "b");
  expect(await faults()).toEqual(["File digest mismatch: a"]);
});

test.each([
  ...Object.entries(SAVED_FORMS),
  ["spaces after each line", (text) => text.replaceAll("\n", "  \n")],
])("an inventory may be saved with %s", async (_, save) => {
  await makeSample();
  write("inventory.txt", save(read("inventory.txt")));
  rmSync("run.sh");
  expect(await faults()).toEqual(["File not found: run.sh"]);
});
