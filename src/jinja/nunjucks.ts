// The parts of Nunjucks that we build on. It publishes no types for them, and its version is pinned.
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
  ignoreMissing?: boolean;
  findAll(kind: NodeClass): Node[];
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

/** The names in scope while compiling. */
export interface Frame {
  push(): Frame;
}

export declare class Compiler {
  constructor(path: string);
  buffer: string;
  getCode(): string;
  fail(message: string, lineno: number): never;
  compile(node: Node, frame?: Frame): void;
  compileRoot(node: Node): void;
  compileCaller(node: Node, frame: Frame): void;
  compileImport(node: Node, frame: Frame): void;
  compileIf(node: Node, frame: Frame): void;
  _compileMacro(node: Node, frame?: Frame): string;
  _compileGetTemplate(node: Node, frame: Frame, eager: boolean, ignoreMissing: boolean): string;
  _emitFuncBegin(node: Node, name: string): void;
  _withScopedSyntax(compile: () => void): void;
  _emit(code: string): void;
  _tmpid(): string;
}

export interface Template {
  render(variables: object): string;
}

export interface Nunjucks {
  nodes: Record<NodeKind, NodeClass>;
  parser: { Parser: typeof Parser };
  compiler: { Compiler: typeof Compiler };
  runtime: object;
  Environment: new (loaders: [], options: { autoescape: boolean }) => object;
  Template: new (
    source: { type: "code"; obj: unknown },
    environment: object,
    path: string,
    eager: true,
  ) => Template;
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
