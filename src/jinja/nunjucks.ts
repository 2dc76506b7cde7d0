// The parts of Nunjucks's parser that we build on. It publishes no types for them, and its version is pinned.
import { createRequire } from "node:module";

export interface Token {
  type: string;
  value: string;
  /** Counted from 0. */
  lineno: number;
  colno: number;
}

/** A node of the syntax tree. Each kind has only some of these fields. */
export interface Node {
  typename: string;
  lineno: number;
  value: unknown;
  children: Node[];
  name: Node;
  args: Node;
  key: Node;
  left: Node;
  right: Node;
  cond: Node;
  body: Node;
  else_: Node | null;
  arr: Node;
  template: Node;
  target: Node;
  names?: Node;
  ignoreMissing?: boolean;
  withContext?: boolean | null;
  /** Of an output: it comes from a statement such as `call`, and not from text or a value. */
  isStatement?: boolean;
  /** Of captured text: it is that of a block `set`. */
  isAssigned?: boolean;
  /** Of a macro: the names that occur in it. */
  mentions?: ReadonlySet<string>;
  /** Of a block: it sees the variables around it. */
  isScoped?: boolean;
}

type NodeClass = new (lineno: number, colno: number, ...fields: unknown[]) => Node;

// biome-ignore format: a list of names
export type NodeKind =
  | "And" | "Array" | "Block" | "Capture" | "Filter" | "For" | "FunCall" | "InlineIf" | "KeywordArgs"
  | "Literal" | "NodeList" | "Or" | "Output" | "Pair" | "Set" | "Symbol";

export declare class Parser {
  constructor(tokens: { nextToken(): Token | null; tags: Record<string, string> });
  breakOnBlocks: string[] | null;
  peekToken(): Token;
  nextToken(): Token;
  skip(type: string): boolean;
  skipSymbol(name: string): boolean;
  skipValue(type: string, value: string): boolean;
  advanceAfterBlockEnd(name?: string): Token;
  error(message: string, lineno?: number): Error;
  parseAsRoot(): Node;
  parseStatement(): Node | null;
  parseUntilBlocks(...names: string[]): Node;
  parseFor(): Node;
  parseSet(): Node;
  parseBlock(): Node;
  parseFilterStatement(): Node;
  parseExpression(): Node;
  parseOr(): Node;
  parseNot(): Node;
  parseUnary(noFilters?: boolean): Node;
  parsePrimary(): Node;
  parsePostfix(node: Node): Node;
  parseFilter(node: Node): Node;
  parseFilterArgs(): Node[];
  parseSignature(tolerant?: boolean): Node;
}

export interface Nunjucks {
  nodes: Record<NodeKind, NodeClass>;
  parser: { Parser: typeof Parser };
}

export function loadNunjucks(): Nunjucks {
  return createRequire(import.meta.url)("nunjucks");
}

export class TemplateSyntaxError extends Error {
  constructor(
    /** Counted from 0, as in tokens. */
    readonly lineno: number,
    message: string,
  ) {
    super(message);
  }
}
