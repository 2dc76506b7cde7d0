import { cpSync, readFileSync, symlinkSync, utimesSync } from "node:fs";
import { expect, test } from "vitest";
import { Project, REPOSITORY, tagged } from "./rig/project.js";

test("the report demo rebuilds exactly what each edit affects", async () => {
  const project = new Project();
  cpSync(`${REPOSITORY}demo/report`, project.dir, {
    recursive: true,
    filter: (path) => !/\/(\.stepup|build|public)$/.test(path),
  });
  symlinkSync(`${REPOSITORY}node_modules`, project.path("../node_modules"));
  const daemon = await project.watch();
  // The script and, if there is one, the first of its files.
  const settle = async () => {
    const result = await daemon.settle();
    const names = result.started.map((label) =>
      label
        .match(/^[a-z]+-[a-z]+|\w+\.ts|[\w-]+\.(md|csv)/g)
        .slice(0, 2)
        .join(" "),
    );
    return { ...result, names: [...new Set(names)] };
  };
  const PAGE = ["make-inventory", "render-jinja", "contents.ts", "zip-inventory"];
  const expectToRun = async (...names) => expect((await settle()).names.sort()).toEqual(names.sort());

  expect((await settle()).exitCode).toBe(0);
  expect(project.read("public/index.html").match(/<svg/g)).toHaveLength(4);
  const archive = readFileSync(project.path("public/report.zip"));

  const rain = project.read("data/rain.csv");
  project.save("data/rain.csv", rain.replace("Jul,21", "Jul,210"));
  await expectToRun("chart.ts rain.csv", "chapter.ts 02-weather.md", ...PAGE);
  project.save("data/rain.csv", rain);
  await settle();
  expect(readFileSync(project.path("public/report.zip"))).toEqual(archive);

  utimesSync(project.path("data/rain.csv"), new Date(), new Date());
  await expectToRun();

  project.save("chapters/04-next.md", "# Next <year>\n");
  await expectToRun("plan.ts", "chapter.ts 04-next.md", ...PAGE);
  expect(project.read("public/index.html")).toContain(">Next &lt;year&gt;</a>");
  project.remove("chapters/04-next.md");
  expect(tagged((await settle()).log, "CLEAN")).toEqual(["build/chapters/04-next.json"]);

  project.save("data/snails.csv", rain);
  await expectToRun();
  project.save("data/snails.toml", project.read("data/rain.toml"));
  await expectToRun("plan.ts", "chart.ts snails.csv");

  const plan = project.read("plan.ts");
  project.save("plan.ts", plan.replace("\n\n", "\n\nconst = 1;\n"));
  const broken = await settle();
  expect([broken.exitCode, tagged(broken.log, "CLEAN")]).toEqual([2, []]);
  expect(broken.log).toContain("plan.ts:4: Syntax error");
  project.save("plan.ts", plan);
  await expectToRun("plan.ts");
});
