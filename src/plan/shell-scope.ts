// The scope of a plan whose paths spell variables as a shell does, as Python plans do.
import { UserError } from "../base/errors.js";
import { Scope } from "./scope.js";

const DOLLAR = /\$(?:(\$)|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\}|(\{\*)|)/g;

/** `$NAME` and `${NAME}` are variables, `$$` is a dollar sign, and `${*name}` is left to the glob. */
export class ShellScope extends Scope {
  /** Builders pass paths on to each other, and a `$` that has come out of a substitution must stay. */
  readonly #done = new Set<string>();

  override expand(path: string): string {
    return this.#done.has(path) ? path : this.derived(super.expand(path));
  }

  override derived(path: string): string {
    if (path.includes("$")) this.#done.add(path);
    return path;
  }

  protected override substitute(path: string): string {
    return path.replace(DOLLAR, (text, dollar?: string, bare?: string, braced?: string, wild?: string) => {
      const name = bare ?? braced;
      if (name) return this.required(name, path);
      if (dollar || wild) return dollar ?? text;
      throw new UserError(`The path ${path} has a $ that starts no variable. Write $$ for the sign itself.`);
    });
  }
}
