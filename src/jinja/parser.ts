// Nunjucks's parser, taught Jinja2's expressions and assignments. Each operator, lookup and test becomes
// a filter node, so that it runs through `runOperation` with Python's meaning instead of JavaScript's.
import { type Node, type NodeKind, type Nunjucks, TemplateSyntaxError, type Token } from "./nunjucks.js";
import { type Syntax, tokenize } from "./tokenizer.js";

const STATEMENTS = "block call extends filter for from if import include macro set with".split(" ");
const CONSTANTS = new Map([
  ["true", true],
  ["True", true],
  ["false", false],
  ["False", false],
  ["none", null],
  ["None", null],
]);
const COMPARISONS = ["==", "!=", "<", "<=", ">", ">="];
/** From the loosest to the tightest. */
const BINARY_LEVELS = [["+", "-"], ["~"], ["*", "/", "//", "%"], ["**"]];

export function parseTemplate(
  { nodes, parser }: Nunjucks,
  source: string,
  syntax: Syntax,
): { root: Node; blocks: Map<string, Node> } {
  const blocks = new Map<string, Node>();
  const tokens = tokenize(source, syntax);
  let taken = 0;
  // The line of the latest token, which is where a node or a mistake is said to be.
  const line = () => tokens[taken - 1]?.lineno ?? 0;
  const make = (kind: NodeKind, ...fields: unknown[]) => new nodes[kind](line(), 0, ...fields);
  const literal = (value: unknown) => make("Literal", value);
  const operation = (name: string, ...args: Node[]) =>
    make("Filter", make("Symbol", name), make("NodeList", args));

  class JinjaParser extends parser.Parser {
    #statement: Token | undefined;

    override error(message: string, lineno = line()): Error {
      const cause = message
        .replace(/^\w+: /, "")
        .replace("expected variable end", `expected ${syntax.variable[1]}`);
      return new TemplateSyntaxError(lineno, `${cause}. Correct the tag.`);
    }

    #expect(type: string, wanted: string): Token {
      const token = this.nextToken();
      if (token.type !== type) throw this.error(`expected ${wanted}, but found ${token.value}`);
      return token;
    }

    #sees(type: string, values?: string[]): boolean {
      const token = this.peekToken();
      return token.type === type && (values?.includes(token.value) ?? true);
    }

    override parseStatement(): Node | null {
      const [outer, token] = [this.#statement, this.peekToken()];
      if (!STATEMENTS.includes(token.value) && !this.breakOnBlocks?.includes(token.value)) {
        const remedy = outer
          ? `The ${outer.value} of line ${outer.lineno + 1} is still open, and ends with end${outer.value}`
          : `The statements are ${STATEMENTS.join(", ")} and raw`;
        throw new TemplateSyntaxError(token.lineno, `${token.value} is no statement here. ${remedy}.`);
      }
      this.#statement = token;
      const start = taken;
      const node = this.skipSymbol("with") ? this.#parseWith() : super.parseStatement();
      this.#statement = outer;
      if (node) this.#check(node);
      if (node?.typename === "Macro")
        node.mentions = new Set(
          tokens.slice(start, taken).flatMap(({ type, value }) => (type === "symbol" ? [value] : [])),
        );
      return node && Object.assign(node, { isStatement: true });
    }

    /** Refuses what Nunjucks's statements let through. */
    #check(node: Node): void {
      if (node.ignoreMissing) {
        const cause = "ignore missing is not supported, as the build would not notice the file appear";
        throw new TemplateSyntaxError(node.lineno, `${cause}. Put the include under an if.`);
      }
      const names =
        node.typename === "Macro" ? node.args.children : node.typename === "Import" ? [node.target] : [];
      if (names.some(({ typename }) => typename !== "Symbol" && typename !== "KeywordArgs"))
        throw this.error("an expression stands where a name must", node.lineno);
    }

    override parseBlock(): Node {
      this.nextToken();
      const node = make("Block", this.parsePrimary());
      const name = String(node.name.value);
      if (blocks.has(name))
        throw new TemplateSyntaxError(line(), `there are two blocks ${name}. Rename one.`);
      blocks.set(name, node);
      node.isScoped = this.skipSymbol("scoped");
      node.body = this.#parseBody("endblock");
      this.nextToken();
      this.skipSymbol(name);
      this.advanceAfterBlockEnd("endblock");
      return node;
    }

    override parseFilterStatement(): Node {
      this.nextToken();
      const capture = make("Capture");
      const filtered = this.#parseNamedFilter(capture);
      capture.body = this.#parseBody("endfilter");
      this.advanceAfterBlockEnd();
      return make("Output", [filtered]);
    }

    override parseUntilBlocks(...names: string[]): Node {
      const body = super.parseUntilBlocks(...names);
      if (this.peekToken() !== null || this.#statement === undefined) return body;
      const { value, lineno } = this.#statement;
      throw new TemplateSyntaxError(lineno, `this ${value} is never closed. Add end${value}.`);
    }

    #parseBody(...ends: string[]): Node {
      this.#expect("block-end", syntax.block[1]);
      return this.parseUntilBlocks(...ends);
    }

    /** A name, or a list of patterns to unpack into, as literals. */
    #parsePattern(): Node {
      const items: Node[] = [];
      do {
        const isNested = this.skip("left-paren");
        items.push(isNested ? this.#parsePattern() : literal(this.#expect("symbol", "a name").value));
        if (isNested) this.#expect("right-paren", ")");
      } while (this.skip("comma"));
      return items.length === 1 && items[0] ? items[0] : make("Array", items);
    }

    override parseFor(): Node {
      this.nextToken();
      const pattern = this.#parsePattern();
      if (!this.skipSymbol("in")) throw this.error("expected in after the names of the loop");
      const items = this.#parseTuple(() => this.parseOr());
      const cond = this.skipSymbol("if") ? this.parseExpression() : undefined;
      const node = Object.assign(make("For", items, pattern), { cond });
      node.body = this.#parseBody("else", "endfor");
      if (this.skipSymbol("else")) node.else_ = this.#parseBody("endfor");
      this.advanceAfterBlockEnd();
      return node;
    }

    override parseSet(): Node {
      this.nextToken();
      const pattern = this.#parsePattern();
      const attribute = this.skipValue("operator", ".") ? this.#expect("symbol", "a name").value : undefined;
      const isInline = this.skipValue("operator", "=");
      const capture = Object.assign(make("Capture"), { isAssigned: true });
      const value = isInline ? this.#parseTuple() : this.parseFilter(capture);
      if (!isInline) capture.body = this.#parseBody("endset");
      this.advanceAfterBlockEnd(isInline ? "set" : undefined);
      if (attribute === undefined) return make("Set", [], operation("#bind", pattern, value));
      return make("Output", [operation("#assign", make("Symbol", pattern.value), literal(attribute), value)]);
    }

    #parseWith(): Node {
      const [patterns, values]: [Node[], Node[]] = [[], []];
      while (!this.#sees("block-end")) {
        patterns.push(this.#parsePattern());
        if (!this.skipValue("operator", "=")) throw this.error("expected = after the name");
        values.push(this.parseExpression());
        this.skip("comma");
      }
      const bindings = operation("#bind", make("Array", patterns), make("Array", values));
      const body = this.#parseBody("endwith");
      this.advanceAfterBlockEnd();
      return Object.assign(make("Set", [], bindings), { body });
    }

    #parseTuple(parseItem = () => this.parseExpression()): Node {
      const first = parseItem();
      if (!this.#sees("comma")) return first;
      const items = [first];
      while (this.skip("comma") && !this.#sees("right-paren")) items.push(parseItem());
      return operation("#tuple", ...items);
    }

    #parseList(closer: string, parseItem: () => void): void {
      while (!this.skip(closer)) {
        parseItem();
        if (!this.#sees(closer)) this.#expect("comma", "a comma or a closing bracket");
      }
    }

    override parseExpression(): Node {
      const body = this.parseOr();
      if (!this.skipSymbol("if")) return body;
      const cond = this.parseOr();
      return make("InlineIf", cond, body, this.skipSymbol("else") ? this.parseExpression() : null);
    }

    override parseNot(): Node {
      if (this.skipSymbol("not")) return operation("#not", this.parseNot());
      let left = this.#parseBinary(0);
      let chain: Node | undefined;
      while (this.#sees("operator", COMPARISONS) || this.#sees("symbol", ["in", "not"])) {
        const { value } = this.nextToken();
        if (value === "not" && !this.skipSymbol("in")) throw this.error("expected in after not");
        const right = this.#parseBinary(0);
        const link = operation(value === "not" ? "#not in" : `#${value}`, left, right);
        chain = chain ? make("And", chain, link) : link;
        left = right;
      }
      return chain ?? left;
    }

    #parseBinary(level: number): Node {
      const operators = BINARY_LEVELS[level];
      if (operators === undefined) return this.parseUnary();
      let node = this.#parseBinary(level + 1);
      while (this.#sees("operator", operators)) {
        node = operation(`#${this.nextToken().value}`, node, this.#parseBinary(level + 1));
      }
      return node;
    }

    override parseUnary(noFilters = false): Node {
      const sign = this.#sees("operator", ["-", "+"]) ? this.nextToken().value : undefined;
      const node = sign
        ? operation("#*", literal(Number(`${sign}1`)), operation("#number", this.parseUnary(true)))
        : this.#parseOperand();
      return noFilters ? node : this.parseFilter(node);
    }

    /** Nunjucks's statements ask for this where they need a name, or the macro call of `call`. */
    override parsePrimary(): Node {
      if (this.#statement?.value !== "call") return make("Symbol", this.#expect("symbol", "a name").value);
      const node = this.#parseOperand();
      if (node.typename !== "FunCall") throw this.error("expected a macro with its arguments after call");
      return node;
    }

    #parseOperand(): Node {
      return this.parsePostfix(this.#parseAtom());
    }

    #parseAtom(): Node {
      const { type, value } = this.nextToken();
      const items: Node[] = [];
      switch (type) {
        case "symbol":
          return CONSTANTS.has(value) ? literal(CONSTANTS.get(value)) : make("Symbol", value);
        case "string":
          return this.#sees("string") ? operation("#~", literal(value), this.#parseAtom()) : literal(value);
        case "int":
        case "float":
          return operation(`#${type}`, literal(value.replaceAll("_", "")));
        case "left-paren": {
          const inside = this.#sees("right-paren") ? operation("#tuple") : this.#parseTuple();
          this.#expect("right-paren", ")");
          return inside;
        }
        case "left-bracket":
          this.#parseList("right-bracket", () => items.push(this.parseExpression()));
          return operation("#list", ...items);
        case "left-curly":
          this.#parseList("right-curly", () => {
            const key = this.parseExpression();
            this.#expect("colon", "a colon");
            items.push(operation("#tuple", key, this.parseExpression()));
          });
          return operation("#dict", ...items);
        default:
          throw this.error(`expected a value, but found ${value}`);
      }
    }

    override parsePostfix(target: Node): Node {
      if (this.#sees("left-paren")) return this.parsePostfix(make("FunCall", target, this.parseSignature()));
      if (this.skip("left-bracket")) return this.parsePostfix(this.#parseSubscript(target));
      if (!this.skipValue("operator", ".")) return target;
      const key = this.#sees("int") ? this.#parseAtom() : literal(this.#expect("symbol", "a name").value);
      return this.parsePostfix(operation("#attribute", target, key));
    }

    #parseSubscript(target: Node): Node {
      const bounds: Node[] = [];
      do bounds.push(this.#sees("colon") || this.#sees("right-bracket") ? literal(null) : this.#parseTuple());
      while (this.skip("colon"));
      this.#expect("right-bracket", "]");
      return operation(bounds.length === 1 ? "#item" : "#slice", target, ...bounds);
    }

    override parseSignature(tolerant = false): Node {
      const [positional, keywords]: [Node[], Node[]] = [[], []];
      if (tolerant && !this.#sees("left-paren")) return make("NodeList", []);
      this.#expect("left-paren", "(");
      this.#parseList("right-paren", () => {
        const item = this.parseExpression();
        if (item.typename !== "Symbol" || !this.skipValue("operator", "=")) positional.push(item);
        else keywords.push(make("Pair", item, this.parseExpression()));
      });
      return make(
        "NodeList",
        keywords.length > 0 ? [...positional, make("KeywordArgs", keywords)] : positional,
      );
    }

    override parseFilterArgs(): Node[] {
      return this.parseSignature(true).children;
    }

    #parseNamedFilter(subject: Node): Node {
      const { value } = this.#expect("symbol", "the name of a filter");
      return this.parseFilter(operation(value, subject, ...this.parseFilterArgs()));
    }

    override parseFilter(subject: Node): Node {
      if (this.skip("pipe")) return this.#parseNamedFilter(subject);
      if (!this.skipSymbol("is")) return subject;
      const isNegated = this.skipSymbol("not");
      const { value } = this.#expect("symbol", "the name of a test");
      const hasBareArgument =
        ["symbol", "string", "int", "float", "left-bracket", "left-curly"].includes(this.peekToken().type) &&
        !this.#sees("symbol", ["and", "or", "if", "else"]);
      const test = operation(
        `is ${value}`,
        subject,
        ...(hasBareArgument ? [this.#parseOperand()] : this.parseFilterArgs()),
      );
      return this.parseFilter(isNegated ? operation("#not", test) : test);
    }
  }

  const tags = { VARIABLE_START: syntax.variable[0], VARIABLE_END: syntax.variable[1] };
  return { root: new JinjaParser({ nextToken: () => tokens[taken++] ?? null, tags }).parseAsRoot(), blocks };
}
