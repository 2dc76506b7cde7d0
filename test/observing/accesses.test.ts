// What an observer is told about real programs.
import { chmodSync, realpathSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { MAX_OBSERVED_ACCESSES } from "../../src/protocol/limits.js";
import { REPOSITORY } from "../rig/project.js";
import { Observed, onLinux } from "./rig.js";

const including = (...items) => expect.arrayContaining(items);

describe.runIf(onLinux)("kinds of access", () => {
  test.for([
    ["cat a > new", ["create new", "read a"]],
    ["cat a a ./a sub/../a > b", ["write b", "read a", "entry sub"]],
    ["echo >> a; : <> b; echo >> new", ["append a", "read b", "edit b", "create new"]],
    ["test -e a; test -r b; test -d sub; cd sub", ["stat a", "entry b", "entry sub"]],
    [
      "cat no no/deeper a/below; cd gone/",
      ["missing no", "missing no/deeper", "missing a/below", "missing gone"],
    ],
    ["echo > no/file", ["missing no/file"]],
    ["echo * sub/*", ["list ./", "entry sub", "list sub/"]],
    ["cd sub && cat c ../a", ["entry sub", "read sub/c", "read a"]],
    ["mkdir sub; mkdir new/; rmdir sub; rmdir new", ["entry sub", "create new/", "remove new/"]],
    ["unlink a; unlink no; unlink sub", ["remove a", "missing no", "entry sub"]],
    [
      "link a hard; ln -sT a soft; mkfifo fifo",
      ["read a", "touch a", "create hard from a", "create soft", "create fifo"],
    ],
    ["chmod +x a", ["stat a", "touch a"]],
    ["touch -c a; test -e /./.$PWD/b", ["times a"]],
    ["set -C; echo > a", ["stat a"]],
    ["cat 'odd \n näme'", ["missing odd \n näme"]],
    ["cat /dev/null /proc/self/status > /dev/stderr; cat /proc/self/cwd/a", ["read a"]],
  ])("%s", async ([command, expected]) => {
    expect(await new Observed({ a: "", b: "", "sub/c": "" }).data(command)).toEqual(expected);
  });

  test("renames, truncation and calls that start from a folder's descriptor", async () => {
    const project = new Observed({ a: "", b: "", c: "", "sub/d": "", "full/e": "", "other/f": "" });
    await project.compile(
      "calls",
      `#include <fcntl.h>
      #include <stdio.h>
      #include <unistd.h>
      int main() {
        rename("a", "b"); rename("b", "new"); rename("sub", "moved"); rename("no", "c"); rename("moved", "full");
        renameat2(AT_FDCWD, "c", AT_FDCWD, "new", RENAME_NOREPLACE);
        truncate("c", 0);
        int folder = open("other", O_RDONLY);
        openat(folder, "f", O_PATH); openat(folder, "../full/e", O_RDONLY); unlinkat(folder, "f", 0);
        open(NULL, O_RDONLY);
        char link[32];
        sprintf(link, "/proc/self/fd/%d", open(".", O_TMPFILE | O_WRONLY, 0600));
        linkat(AT_FDCWD, link, AT_FDCWD, "named", AT_SYMLINK_FOLLOW);
      }`,
    );
    expect(await project.data("calls")).toEqual([
      ...["read a", "move a", "replace b from a", "read b", "move b", "create new from b"],
      ...["move sub/", "create moved/ from sub/", "missing no", "edit c"],
      ...["entry other", "stat other/f", "read full/e", "remove other/f", "create named"],
    ]);
  });

  test("each step starts anew, in its workdir", async () => {
    const project = new Observed({ "sub/a": "" });
    for (let round = 0; round < 2; round++)
      expect(await project.data("cat a", { workdir: "sub/" })).toEqual(["entry sub", "read sub/a"]);
  });

  test("a change can be flushed as soon as it is on the disk", async () => {
    const project = new Observed();
    await project.observe("true");
    const step = project.begin("echo > made; exec sleep 600");
    await Promise.resolve();
    // No timer can fire meanwhile.
    while (!project.exists("made"));
    expect(step.seen.data).toEqual([]);
    step.execution.flushAccesses();
    expect(step.seen.data).toEqual(["create made"]);
    step.execution.stop("kill");
    await step.ended;
  });

  test("a job without an observer is not observed, and a copy needs no tracer", async () => {
    const project = new Observed({ a: "" });
    const status = "grep -c 'TracerPid:.0' /proc/self/status";
    expect(await project.observe(status)).toMatchObject({ output: "0\n", observed: true });
    const { execution, ended } = project.begin(status, { observer: undefined });
    expect(execution.flushAccesses).toBeUndefined();
    const plain = await ended;
    const copy = await project.observe("", { action: "copy a b" });
    expect([plain.output, plain.observed, copy.code, copy.observed]).toEqual(["1\n", undefined, 0, true]);
  });
});

describe.runIf(onLinux)("links", () => {
  test.for([
    ["cat file", ["entry file", "entry folder", "read deep/er/a", "read folder/a", "read file"]],
    [
      "echo > file; echo > folder/new",
      ["entry file", "entry folder", "write deep/er/a", "create deep/er/new"],
    ],
    ["cat folder/../b", ["entry folder", "entry deep/er", "read deep/b"]],
    [
      "cat dangling; echo > dangling",
      ["entry dangling", "missing nothing", "missing dangling", "create nothing"],
    ],
    ["readlink file; readlink folder; unlink file", ["entry file", "entry folder", "remove file"]],
    ["cat $OUTSIDE/way/deep/b", [expect.stringMatching(/^entry .*way$/), "read deep/b"]],
    ["cat loop", ["entry loop"]],
    [
      "ln -sT deep/b brief; cat brief; unlink brief",
      ["create brief", "entry brief", "read deep/b", "read brief", "remove brief"],
    ],
  ])("%s", async ([command, expected]) => {
    const project = new Observed({ "deep/er/a": "", "deep/b": "", b: "" });
    const links = {
      folder: "deep/er",
      file: "folder/a",
      dangling: "nothing",
      loop: "loop",
      "../way": project.dir,
    };
    for (const [link, target] of Object.entries(links)) symlinkSync(target, project.path(link));
    expect(await project.data(command)).toEqual(expected);
  });
});

describe.runIf(onLinux)("real programs", () => {
  test("a script, its interpreter and the loader are read", async () => {
    const project = new Observed({ inner: "#!/bin/cat\n" });
    project.write("outer", `#!${project.path("inner")}\n`);
    const { data, tool } = await project.observe("./outer");
    expect(data).toEqual(["read outer", "read inner"]);
    expect(tool).toEqual(including(`read ${realpathSync("/bin/cat")}`));
    expect(tool).toEqual(including(expect.stringMatching(/^read .*\/ld-/)));
    expect(tool.filter((access) => !/^(read|stat) \//.test(access))).toEqual([]);
  });

  test("esbuild, which is static and has many threads", async () => {
    const project = new Observed({ "main.js": 'import "./part"', "part.js": "console.log(1)" });
    const esbuild = `${REPOSITORY}node_modules/@esbuild/linux-${process.arch}/bin/esbuild`;
    expect(await project.data(`${esbuild} --bundle main.js --outfile=out.js`)).toEqual(
      including("read main.js", "read part.js", "list ./", "create out.js"),
    );
  });

  test("Python", async () => {
    const project = new Observed({ "main.py": "import json, part", "part.py": "open('out', 'w')" });
    const data = await project.data("python3 main.py");
    expect(data).toEqual(including("read main.py", "list ./", "read part.py", "create out"));
    expect(data.filter((access) => /json|pycache/.test(access))).toEqual([]);
  });

  test("Node, also when it is asked to use io_uring", async () => {
    const project = new Observed({
      "main.cjs": 'require("pkg"); require("fs").promises.readFile("a")',
      "node_modules/pkg/index.js": "",
      a: "",
    });
    const seen = await project.observe(`UV_USE_IO_URING=1 ${process.execPath} main.cjs`);
    expect(seen).toMatchObject({
      code: 0,
      data: including("read main.cjs", "read a"),
      package: including("read node_modules/pkg/index.js"),
      tool: including(`read ${process.execPath}`),
    });
  });

  test("cc, which looks for a header in each folder", async () => {
    const project = new Observed({ "a.c": "#include <a.h>\n", "one/other.h": "", "two/a.h": "" });
    expect(await project.data("cc -Ione -Itwo -c a.c")).toEqual(
      including("read a.c", "missing one/a.h", "read two/a.h", "create a.o"),
    );
  });

  test("a thread that calls exec, and a child of vfork", async () => {
    const project = new Observed({ a: "a", b: "b" });
    const source = `#include <pthread.h>
      #include <unistd.h>
      void *replace(void *_) { execlp("cat", "cat", "b", NULL); }
      int main() {
        if (vfork() == 0) execlp("cat", "cat", "a", NULL);
        wait(NULL);
        pthread_t thread;
        pthread_create(&thread, NULL, replace, NULL);
        pause();
      }`;
    await project.compile("threads", source, "-pthread");
    expect(await project.observe("threads")).toMatchObject({
      code: 0,
      output: "ab",
      data: ["read a", "read b"],
    });
  });
});

describe.runIf(onLinux)("what cannot be seen is said once", () => {
  test("a name that is not UTF-8", async () => {
    const seen = await new Observed().observe("cat $(printf 'a\\377 b\\377') c");
    expect(seen).toMatchObject({ data: ["missing c"], incomplete: ["a file name is not UTF-8"] });
  });

  test("more paths than the limit", async () => {
    const command = `i=0; while [ $i -lt ${MAX_OBSERVED_ACCESSES + 5} ]; do test -e f$((i += 1)); done; true`;
    const { code, data, incomplete } = await new Observed().observe(command);
    expect([code, data.length, data.at(-1)]).toEqual([
      0,
      MAX_OBSERVED_ACCESSES,
      `missing f${MAX_OBSERVED_ACCESSES}`,
    ]);
    expect(incomplete).toEqual([expect.stringContaining(`more than ${MAX_OBSERVED_ACCESSES}`)]);
  });

  test.runIf(process.arch === "x64")("a call of another ABI", async () => {
    const project = new Observed();
    await project.compile("x32", "int main() { syscall(0x40000000 + 39); }");
    expect((await project.observe("x32")).incomplete).toEqual([
      expect.stringContaining("another architecture"),
    ]);
  });

  test.skipIf(process.getuid() === 0)(
    "a process that hides its memory; and a refused change is none",
    async () => {
      const project = new Observed({ locked: "" });
      await project.compile(
        "hide",
        '#include <sys/prctl.h>\nint main() { prctl(PR_SET_DUMPABLE, 0); open("a", 0); }',
      );
      expect((await project.observe("hide")).incomplete).toEqual(["a process hides its memory"]);
      chmodSync(project.path("locked"), 0o444);
      expect(await project.data("echo > locked")).toEqual(["stat locked"]);
    },
  );
});
