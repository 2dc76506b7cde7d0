// A worker has to run the script up to `pipelineRun` to get at its functions, but the script has had its effects
// already. Writing an input again, say, would undo a later edit or restart a running job. So while the script
// loads, what it prints is held back and the functions that change files do nothing.
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";

type Functions = Record<string, (...args: unknown[]) => unknown>;
type Substitute = (original: Functions[string], args: unknown[]) => unknown;

const CHANGES = [
  ...["writeFile", "appendFile", "truncate", "copyFile", "cp", "rename", "link", "symlink"],
  ...["mkdir", "rm", "rmdir", "unlink", "chmod", "chown", "lchown", "utimes", "lutimes"],
];

/** Enough to show why the script failed. */
const MAX_HELD_PIECES = 20;

let isSuppressed = false;
const held: unknown[] = [];

/** Modules keep the functions that they imported, so the wrappers stay and check a flag. */
function intercept(owner: object, name: string, substitute: Substitute): void {
  const functions = owner as Functions;
  const original = functions[name] as Functions[string];
  functions[name] = new Proxy(original, {
    apply: (_, self, args) =>
      isSuppressed ? substitute(original.bind(self), args) : original.apply(self, args),
  });
}

const callBack: Substitute = (_, args) => {
  const callback = args.at(-1);
  if (typeof callback === "function") process.nextTick(callback, null);
  return true;
};

const openNothing: Substitute = (open, [path, flags, ...rest]) => {
  const { O_WRONLY, O_RDWR } = fs.constants;
  const writes =
    typeof flags === "number"
      ? flags & (O_WRONLY | O_RDWR)
      : typeof flags === "string" && /[wa+]/.test(flags);
  return writes ? open("/dev/null", "r+", ...rest) : open(...[path, flags, ...rest]);
};

export function suppressEffects(): void {
  isSuppressed = true;
  for (const name of CHANGES) {
    intercept(fs, name, callBack);
    intercept(fs, `${name}Sync`, () => undefined);
    intercept(fs.promises, name, async () => undefined);
  }
  intercept(fs, "open", openNothing);
  intercept(fs, "openSync", openNothing);
  intercept(fs.promises, "open", openNothing);
  // The worker starts in the folder that the script had reached.
  intercept(process, "chdir", () => undefined);
  intercept(process.stdout, "write", callBack);
  intercept(process.stderr, "write", (write, args) => {
    if (held.push(args[0]) > MAX_HELD_PIECES) held.shift();
    return callBack(write, args);
  });
  syncBuiltinESMExports();
}

/** Returns the last of what the script wrote to standard error. */
export function restoreEffects(): string {
  isSuppressed = false;
  return held.splice(0).join("");
}
