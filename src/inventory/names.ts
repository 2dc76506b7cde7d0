// File names in arguments, and messages about them.
import { UserError } from "../base/errors.js";

/** A name that is safe to print: control characters would act on the terminal. */
export function shown(path: string): string {
  return /\p{Cc}/u.test(path) ? JSON.stringify(path) : path;
}

export function warn(message: string): void {
  process.stderr.write(`Warning: ${message}\n`);
}

/** Fixed suffixes keep swapped arguments from overwriting the wrong file. */
export function requireSuffix(path: string, suffix: string, role: string): void {
  if (!path.endsWith(suffix))
    throw new UserError(`The name of ${role} must end in ${suffix}: ${shown(path)}`);
}

export function withSuffix(path: string, suffix: string): string {
  return path.slice(0, path.lastIndexOf(".")) + suffix;
}
