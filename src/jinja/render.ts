// Renders Jinja templates on Nunjucks. The other files here close its distance to Jinja2:
// tokenizer, parser and compiler for the syntax; operations and what it imports for Python's values.
import { dirname, isAbsolute, join } from "node:path";
import { errorMessage, UserError } from "../base/errors.js";
import { readTextFile } from "../base/text-file.js";
import { compileTemplate, type Host } from "./compiler.js";
import { loadNunjucks, type Template, TemplateSyntaxError } from "./nunjucks.js";
import { runOperation } from "./operations.js";
import { parseTemplate } from "./parser.js";
import { SYNTAX } from "./tokenizer.js";
import { wrongKind } from "./values.js";

export interface RenderOptions {
  path: string;
  variables: Record<string, unknown>;
  mode: "plain" | "latex";
  /** Called once before each included, imported or extended file is read. What it throws passes through. */
  onRead: (path: string) => void;
}

export function renderTemplate({ path, variables, mode, onRead }: RenderOptions): string {
  const nunjucks = loadNunjucks();
  const source = readTextFile(path);
  const templates = new Map<string, Template>();
  /** What is being compiled or run, and so is to blame for an error; nothing while the caller has control. */
  let place: { path: string; lineno: number } | undefined;

  const host: Host = {
    run(file, lineno, name, args) {
      place = { path: file, lineno };
      return runOperation(name, args);
    },
    load(file, lineno, name) {
      const here = { path: file, lineno };
      place = here;
      if (typeof name !== "string") throw wrongKind(name, "the name of a template");
      const target = isAbsolute(name) ? name : join(dirname(file), name);
      let template = templates.get(target);
      if (template === undefined) {
        place = undefined;
        onRead(target);
        place = here;
        template = compile(target, readTextFile(target));
        templates.set(target, template);
        place = here;
      }
      return template;
    },
    runtime: {
      ...nunjucks.runtime,
      // Nunjucks would flatten the error into text, and hand it on through callbacks.
      handleError(error: unknown): never {
        throw error;
      },
    },
  };
  const environment = Object.assign(new nunjucks.Environment([], { autoescape: false }), host);

  function compile(file: string, text: string): Template {
    place = { path: file, lineno: 0 };
    const code = compileTemplate(nunjucks, parseTemplate(nunjucks, text, SYNTAX[mode]), file);
    return new nunjucks.Template({ type: "code", obj: new Function(code)() }, environment, file, true);
  }

  try {
    return compile(path, source).render(variables);
  } catch (error) {
    if (place === undefined) throw error;
    const lineno = error instanceof TemplateSyntaxError ? error.lineno : place.lineno;
    throw new UserError(`${place.path}:${lineno + 1}: ${explain(error)}`);
  }
}

function explain(error: unknown): string {
  if (error instanceof UserError || error instanceof TemplateSyntaxError) return error.message;
  const message = errorMessage(error);
  if (message.includes("call stack"))
    return "this nests too deeply. Look for a macro or template that uses itself without end.";
  // Nunjucks starts its own messages with lines of paths.
  return `${message.replace(/^.*\n\s*(?:Error: )?/s, "")}. Check the names and values on this line.`;
}
