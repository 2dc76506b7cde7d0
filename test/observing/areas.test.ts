// Which paths count, and as what.
import { expect, test } from "vitest";
import { Areas } from "../../src/exec/areas.js";
import { Project, REPOSITORY } from "../rig/project.js";

const PATH =
  "/home/u/bin:/home/u/.pyenv/shims:/home/u/tools/x/bin:/tmp:/tmp/bin:/home/u/work/p/bin:/home/u/work/bin:.";
const areasAt = (root) => new Areas(root, { HOME: "/home/u", PATH }, "/tmp/stepup-abcdef");

test.for([
  [
    "/home/u/work/p",
    "data",
    "a bin/run texmf/a.sty .gitignore posix-shm/a a-wal ../a /home/u/a /tmp/a /run/media/u/a",
  ],
  ["/home/u/work/p", "package", "node_modules/a sub/node_modules/a/b ../node_modules/a lib/site-packages/a"],
  [
    "/home/u/work/p",
    "tool",
    "/usr/lib/a /etc/a /opt/a /var/lib/a /home/u/bin/a /home/u/.pyenv/versions/a ../bin/a",
  ],
  ["/home/u/work/p", "tool", `/home/u/tools/x/lib/a /home/u/texmf/a /srv/node_modules/a ${process.execPath}`],
  [
    "/home/u/work/p",
    undefined,
    ".git/index .git/objects/ab/cd .git/HEAD.lock sub/__pycache__/a .stepup/graph/a node_modules/.cache/a",
  ],
  ["/home/u/work/p", undefined, "/proc/1/stat /sys/a /dev/shm/a /home/u/.cache/a /tmp/stepup-abcdef/a"],
  [
    "/home/u/work/p",
    undefined,
    `${REPOSITORY}dist/api.js ${REPOSITORY}src/python/a.py ${REPOSITORY}node_modules/a`,
  ],
  ["/home/u/work/p", "managed", ".git .git/HEAD .git/refs/heads/main .git/packed-refs"],
  ["/opt/p", "data", "a sub/b"],
  ["/opt/p", "tool", "/opt/q/a"],
  ["/home/u/.cache/node_modules/p", "data", "a"],
  [`${REPOSITORY}demo/p`, "data", "a ../q/a"],
  [`${REPOSITORY}demo/p`, undefined, "../../dist/api.js"],
])("for a project in %s, the area is %s: %s", ([root, area, paths]) => {
  const areas = areasAt(root);
  for (const path of paths.split(" "))
    expect(areas.areaOf("read", new URL(path, `file://${root}/`).pathname), path).toBe(area);
});

test("of tools only reads count, and of packages also what is missing", () => {
  const areas = areasAt("/home/u/p");
  const kinds = ["read", "stat", "missing", "entry"];
  const counted = (path) => kinds.filter((kind) => areas.areaOf(kind, path)).join(" ");
  expect(["/usr/a", "/home/u/p/node_modules/a"].map(counted)).toEqual(["read stat", "read stat missing"]);
});

test("a virtual environment is known by its content, also when it is made later", () => {
  const project = new Project({ "old/pyvenv.cfg": "", "../env/conda-meta/history": "" });
  const areas = areasAt(project.dir);
  const areaOf = (path) => areas.areaOf("read", project.path(path));
  expect(["old/bin/x", "../env/bin/x", "new/bin/x"].map(areaOf)).toEqual(["package", "tool", "data"]);
  project.write("new/pyvenv.cfg", "");
  expect(["new/pyvenv.cfg", "new/bin/x"].map(areaOf)).toEqual(["package", "package"]);
});
