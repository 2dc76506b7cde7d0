// `stepup init`: a starter plan, and what git and an editor need. It overwrites nothing of the user's.
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { UserError } from "../../base/errors.js";
import { STATE_DIR } from "../../base/paths.js";
import { findRoot } from "../../daemon/project.js";
import { packageDir } from "../../install.js";
import { PLAN_FILES } from "../../plan/plan-files.js";

const STARTER_PLAN = `import { glob, runsh } from "stepup";

// A step names what it reads (inp) and writes (out). It runs only when one of those has changed.
runsh("echo Hello from stepup > \${out}", { out: "build/hello.txt" });
runsh("tr a-z A-Z < \${inp} > \${out}", { inp: "build/hello.txt", out: "build/shout.txt" });

// A glob finds your files, and this plan runs again when they come or go. Try: mkdir notes; date > notes/today.md
for (const { single, mapping } of glob("notes/\${*name}.md")) {
  runsh("wc -w < \${inp} > \${out}", { inp: single, out: \`build/\${mapping.name}.words\` });
}
`;

const TYPES = `${STATE_DIR}types/`;

const TSCONFIG = {
  compilerOptions: {
    target: "ES2023",
    module: "Preserve",
    strict: true,
    noEmit: true,
    allowImportingTsExtensions: true,
    skipLibCheck: true,
    paths: { stepup: [`./${TYPES}api.d.ts`], "stepup/*": [`./${TYPES}*.d.ts`] },
  },
};

export function init(): void {
  const outer = enclosingProject();
  const create = (path: string, text: string, existing = existsSync(path) ? path : undefined): void => {
    if (existing === undefined) writeFileSync(path, text, { flag: "wx" });
    console.log(existing === undefined ? `Wrote ${path}` : `Kept ${existing}`);
  };
  create(
    "plan.ts",
    STARTER_PLAN,
    PLAN_FILES.find((name) => existsSync(name)),
  );
  create("tsconfig.json", `${JSON.stringify(TSCONFIG, undefined, 2)}\n`);
  if (!readFileSync("tsconfig.json", "utf8").includes(TYPES)) {
    const paths = JSON.stringify(TSCONFIG.compilerOptions.paths);
    console.log(`For your editor to know the types, add this to its compilerOptions: "paths": ${paths}`);
  }
  writeTypes();

  const ignored = existsSync(".gitignore") ? readFileSync(".gitignore", "utf8") : "";
  if (!/^\/?\.stepup\/?\s*$/m.test(ignored)) {
    appendFileSync(".gitignore", `${ignored === "" || ignored.endsWith("\n") ? "" : "\n"}${STATE_DIR}\n`);
    console.log(`Added ${STATE_DIR} to .gitignore`);
  }
  if (outer) {
    console.log(
      `This folder is now a project of its own, inside ${outer}. To keep it a part of that one, delete ${STATE_DIR} here.`,
    );
  }
  console.log('Next: "stepup watch", and edit the plan.');
}

/** The project above this folder that commands in it have been acting on. */
function enclosingProject(): string | undefined {
  try {
    const root = findRoot(".");
    return root === process.cwd() ? undefined : root;
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}

/** The type files point to this installation, so they are not committed and are always rewritten. */
function writeTypes(): void {
  const { exports } = JSON.parse(readFileSync(`${packageDir}package.json`, "utf8"));
  const nodeTypes = createRequire(import.meta.url)
    .resolve("@types/node/package.json")
    .replace(/package\.json$/, "index.d.ts");
  mkdirSync(TYPES, { recursive: true });
  for (const { types } of Object.values<{ types?: string }>(exports)) {
    if (!types) continue;
    const target = JSON.stringify(packageDir + types.replace(/^\.\//, "").replace(/\.d\.ts$/, ".js"));
    const text = `/// <reference path=${JSON.stringify(nodeTypes)} />\nexport * from ${target};\n`;
    writeFileSync(TYPES + types.slice(types.lastIndexOf("/") + 1), text);
  }
}
