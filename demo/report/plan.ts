import { call, glob, renderJinja, runjs, script, staticFiles } from "stepup";
import { makeInventory, zipInventory } from "stepup/inventory";

// A chart needs two files with one name: the numbers and the look. With only one of them nothing happens.
for (const { files, mapping } of glob("data/${*name}.csv", "data/${*name}.toml")) {
  runjs("scripts/chart.ts ${inp} ${out}", { inp: files, out: `build/charts/${mapping.name}.svg` });
}

// A chapter finds out by itself which charts it shows.
const chapters: string[] = [];
for (const { single, mapping } of glob("chapters/${*number}-${*name}.md", {
  subs: { number: "[0-9][0-9]" },
})) {
  const out = `build/chapters/${mapping.number}-${mapping.name}.json`;
  call("scripts/chapter.ts", { inp: [null, single], out });
  chapters.push(out);
}
call("scripts/contents.ts", { inp: [null, ...chapters.sort()], out: "build/contents.json" });

// This script says itself what it reads and writes.
script("scripts/banner.ts");

staticFiles("page.html", "report.yaml");
renderJinja("page.html", "report.yaml", "build/contents.json", "build/banner.json", "public/index.html");

makeInventory("public/index.html", "public/inventory.txt");
zipInventory("public/inventory.txt", "public/report.zip");
