// Modules are found by URL, in which some characters of a path are special.
import { expect, test } from "vitest";
import { Project, planOf } from "../rig/project.js";

test("a plan and its imports load in a folder with an odd name", async () => {
  const files = {
    "plan.ts": planOf('import { word } from "./word.ts"; runsh(`echo ${word} > out`, { out: "out" });'),
    "word.ts": 'export const word: string = "found";',
  };
  const project = new Project(files, "back\\slash %5C #?");
  expect([(await project.build()).code, project.peek("out")]).toEqual([0, "found\n"]);
});
