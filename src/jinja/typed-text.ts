// The operations to which it matters that text is markup or a path.
import { UserError } from "../base/errors.js";
import { TypedText, toText, untyped } from "../formats/python-values.js";
import { builtIn } from "./calls.js";
import { wrongKind } from "./values.js";

const ENTITIES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&#34;",
  "'": "&#39;",
};

const hasType = (value: unknown, type: TypedText["type"]): boolean =>
  value instanceof TypedText && value.type === type;

export function markup(value: unknown): TypedText {
  return new TypedText("markup", toText(value));
}

export function isMarkup(value: unknown): boolean {
  return hasType(value, "markup");
}

/** What is made from markup is markup too: a piece of it, a list of pieces, or the result of a method. */
export function keepMarkup(source: unknown, result: unknown): unknown {
  if (!isMarkup(source)) return result;
  if (typeof result === "function") return builtIn((...args) => keepMarkup(source, result(...args)));
  if (Array.isArray(result)) return result.map(markup);
  return typeof result === "string" ? markup(result) : result;
}

function textOf(value: unknown): string {
  const text = untyped(value);
  if (typeof text !== "string") throw wrongKind(value, "text");
  return text;
}

/** Text for HTML. Markup is that already. */
export function escaped(value: unknown): string {
  const text = textOf(value);
  return isMarkup(value) ? text : text.replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
}

/** For the operations in which Jinja2's markup would escape the other arguments. Returns the plain value. */
export function refuseMarkup(value: unknown, operation: string): unknown {
  if (isMarkup(value))
    throw new UserError(
      `${operation} is not supported on the result of escape, safe or tojson. Apply that filter last.`,
    );
  return untyped(value);
}

/** `a / b`. The `Path` of the package `path` is text that joins as it stands; that of pathlib tidies the result. */
export function joinPaths(a: unknown, b: unknown): unknown {
  const [folder, name] = [textOf(a), textOf(b)];
  const joined = name.startsWith("/") ? name : folder.replace(/[^/]$/, "$&/") + name;
  if (!hasType(a, "path") && !hasType(b, "path")) return joined;
  const parts = joined.split("/").filter((part) => part !== "" && part !== ".");
  return new TypedText("path", (joined.startsWith("/") ? "/" : "") + parts.join("/") || ".");
}
