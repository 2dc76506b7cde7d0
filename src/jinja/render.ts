// Renders Jinja templates. tokenizer.ts and parser.ts adapt Nunjucks's parser to Jinja2's syntax, interpreter.ts
// runs the statements, and operations.ts with what it imports gives values their meaning in Python.
import { dirname, isAbsolute, join } from "node:path";
import { errorMessage, UserError } from "../base/errors.js";
import { readTextFile } from "../base/text-file.js";
import { untyped } from "../formats/python-values.js";
import { type Host, interpret, type Template } from "./interpreter.js";
import { loadNunjucks, TemplateSyntaxError } from "./nunjucks.js";
import { parseTemplate } from "./parser.js";
import { SYNTAX } from "./tokenizer.js";
import { wrongKind } from "./values.js";

export interface RenderOptions {
  path: string;
  /** By default the text of the file at `path`. */
  source?: string;
  variables: Record<string, unknown>;
  mode: "plain" | "latex";
  /** Called once before each included, imported or extended file is read. What it throws passes through. */
  onRead: (path: string) => void;
}

export function renderTemplate({
  path,
  source = readTextFile(path),
  variables,
  mode,
  onRead,
}: RenderOptions): string {
  const nunjucks = loadNunjucks();
  const templates = new Map<string, Template>();
  /** What is being parsed or run, and so is to blame for an error; nothing while the caller has control. */
  let place: { path: string; lineno: number } | undefined;

  function parse(file: string, text: string): Template {
    place = { path: file, lineno: 0 };
    const template = { path: file, ...parseTemplate(nunjucks, text, SYNTAX[mode]) };
    templates.set(file, template);
    return template;
  }

  const host: Host = {
    enter(file, lineno) {
      place = { path: file, lineno };
    },
    load(given) {
      const [here, name] = [place, untyped(given)];
      if (typeof name !== "string") throw wrongKind(name, "the name of a template");
      const target = isAbsolute(name) ? name : join(dirname(here?.path ?? path), name);
      const known = templates.get(target);
      if (known) return known;
      place = undefined;
      onRead(target);
      place = here;
      const template = parse(target, readTextFile(target));
      place = here;
      return template;
    },
  };

  try {
    return interpret(host, parse(path, source), variables);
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
  return `${message}. Check the names and values on this line.`;
}
