// Compiles LevelDB into a static library. Run `make demo-native` first: it copies the sources here.
import { getenv, glob, runsh } from "stepup";

const compiler = getenv("CXX", "c++");
const system = process.platform === "darwin" ? "OS_MACOSX" : "OS_LINUX";
const flags = `-std=c++11 -Ileveldb -Ileveldb/include -DLEVELDB_PLATFORM_POSIX -D${system}`;
// classic-level has patched the sources so that c.cc, the C binding, no longer compiles. It leaves that out too.
const NOT_LIBRARY = /_test$|_bench$|^test|^leveldbutil$|^c$/;

const objects: string[] = [];
for (const part of ["db", "helpers/memenv", "port", "table", "util"]) {
  for (const { single, mapping } of glob(`leveldb/${part}/\${*name}.cc`, { required: true })) {
    if (NOT_LIBRARY.test(mapping.name)) continue;
    const stem = `build/${part}/${mapping.name}`;
    // The compiler lists the headers that it read in the depfile, and they become inputs.
    runsh(`${compiler} ${flags} -MMD -c \${inp} -o \${out}`, {
      inp: single,
      out: `${stem}.o`,
      depfile: `${stem}.d`,
    });
    objects.push(`${stem}.o`);
  }
}

runsh("ar rcs ${out} ${inp}", { inp: objects, out: "build/libleveldb.a" });
