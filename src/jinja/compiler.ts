// Nunjucks's compiler, taught Jinja2's scopes and Python's idea of truth. Macros, blocks, imports and
// inheritance stay as Nunjucks has them. The code it writes reaches us through `env`, which is a `Host`.
import { type Frame, type Node, type Nunjucks, TemplateSyntaxError } from "./nunjucks.js";

export interface Host {
  /** Runs the filter, test or operator `name`, which stands at this place. */
  run(path: string, lineno: number, name: string, args: unknown[]): unknown;
  /** Gives the template that `name` refers to at this place. */
  load(path: string, lineno: number, name: unknown): unknown;
  /** Nunjucks's runtime, for the compiled code to use. */
  runtime: object;
}

/** JavaScript source, with nodes to be compiled in between. */
type Code = string | Node | Code[];

export function compileTemplate({ nodes, compiler }: Nunjucks, root: Node, path: string): string {
  const place = (node: Node) => `${JSON.stringify(path)}, ${node.lineno}`;
  const run = (node: Node, name: string, ...args: Code[]): Code => [
    `env.run(${place(node)}, ${JSON.stringify(name)}, [`,
    args.map((arg) => [arg, ","]),
    "])",
  ];
  const bind = (bindings: Code): Code => [
    "for (const [name, value] of ",
    bindings,
    ") frame.set(name, value);",
  ];
  const blockOfCall = new Map<Node, unknown>();

  class JinjaCompiler extends compiler.Compiler {
    #write(frame: Frame, ...code: Code[]): void {
      for (const piece of code) {
        if (typeof piece === "string") this._emit(piece);
        else if (Array.isArray(piece)) this.#write(frame, ...piece);
        else this.compile(piece, frame);
      }
    }

    #writeBody(frame: Frame, body: Node): void {
      this._withScopedSyntax(() => this.compile(body, frame.push()));
    }

    override fail(_: string, lineno: number): never {
      throw new TemplateSyntaxError(lineno, "an expression stands where a name must. Correct the tag.");
    }

    override _emitFuncBegin(node: Node, name: string): void {
      super._emitFuncBegin(node, name);
      this._emit("runtime = env.runtime;");
    }

    override compileRoot(node: Node): void {
      const names = new Set<unknown>();
      for (const block of node.findAll(nodes.Block)) {
        const name = block.name.value;
        if (names.has(name))
          throw new TemplateSyntaxError(block.lineno, `there are two blocks ${name}. Rename one.`);
        names.add(name);
        for (const call of block.findAll(nodes.FunCall)) blockOfCall.set(call, name);
      }
      super.compileRoot(node);
    }

    compileSymbol(node: Node, frame: Frame): void {
      this.#write(frame, run(node, "#name", JSON.stringify(node.value), "frame", "context.getVariables()"));
    }

    compileFilter(node: Node, frame: Frame): void {
      this.#write(frame, run(node, String(node.name.value), ...node.args.children));
    }

    compileFunCall(node: Node, frame: Frame): void {
      const block = blockOfCall.get(node);
      if (block === undefined || node.name.value !== "super") {
        this.#write(frame, run(node, "#call", node.name, ...node.args.children));
      } else {
        const args = `env, "${block}", b_${block}, frame, runtime, (_, result) => { text = result; }`;
        this._emit(`((text) => (context.getSuper(${args}), text))()`);
      }
    }

    compileAnd(node: Node, frame: Frame): void {
      this.#write(
        frame,
        "((left) => ",
        run(node, "#truth", "left"),
        " ? ",
        node.right,
        " : left)(",
        node.left,
        ")",
      );
    }

    compileOr(node: Node, frame: Frame): void {
      this.#write(
        frame,
        "((left) => ",
        run(node, "#truth", "left"),
        " ? left : ",
        node.right,
        ")(",
        node.left,
        ")",
      );
    }

    compileOutput(node: Node, frame: Frame): void {
      for (const child of node.children) {
        const text = child.typename === "TemplateData" ? child : run(child, "string", child);
        this.#write(frame, `${this.buffer} += `, text, ";\n");
      }
    }

    override compileIf(node: Node, frame: Frame): void {
      const { lineno } = node.cond;
      const args = new nodes.NodeList(lineno, 0, [node.cond]);
      node.cond = new nodes.Filter(lineno, 0, new nodes.Symbol(lineno, 0, "#truth"), args);
      super.compileIf(node, frame);
    }

    /** Each turn has a scope of its own, so that nothing set in it outlives it. */
    compileFor(node: Node, frame: Frame): void {
      const enter = ["frame = outer.push();", bind(run(node, "#bind", node.name, "item"))];
      this.#write(frame, "{ const outer = frame; const items = ", node.arr);
      if (node.cond)
        this.#write(frame, ".filter((item) => {", enter, "return ", run(node, "#truth", node.cond), "})");
      this.#write(frame, "; for (const [index, item] of items.entries()) {", enter);
      this.#write(frame, 'frame.set("loop", ', run(node, "#loop", "items", "index"), ");");
      this.#writeBody(frame, node.body);
      this._emit("} if (items.length === 0) { frame = outer.push();");
      if (node.else_) this.#writeBody(frame, node.else_);
      this._emit("} frame = outer; }");
    }

    /** With a body, this is a `with` statement. */
    compileSet(node: Node, frame: Frame): void {
      this.#write(frame, "{ const bindings = ", node.value as Node, ";");
      if (node.body) {
        this.#write(frame, "frame = frame.push();", bind("bindings"));
        this.#writeBody(frame, node.body);
        this._emit("frame = frame.pop(); }");
      } else {
        this.#write(frame, bind("bindings"), "if (frame.topLevel) for (const [name, value] of bindings)");
        this._emit("{ context.setVariable(name, value); context.addExport(name); } }");
      }
    }

    /** Nunjucks's macros overwrite `frame`, but the body of a `call` must see the one where it stands. */
    override compileCaller(node: Node, frame: Frame): void {
      this._emit("((frame) => ");
      super.compileCaller(node, frame);
      this._emit(")(frame)");
    }

    override _compileMacro(node: Node, frame?: Frame): string {
      const id = super._compileMacro(node, frame);
      const parameters = node.args.children.flatMap((arg) =>
        arg.typename === "KeywordArgs" ? arg.children.map((pair) => pair.key.value) : [arg.value],
      );
      this._emit(`${id} = env.run(${place(node)}, "#macro", [${id}, ${JSON.stringify(parameters)}]);`);
      return id;
    }

    override compileImport(node: Node, frame: Frame): void {
      if (node.target.typename !== "Symbol") this.fail("", node.lineno);
      super.compileImport(node, frame);
    }

    /** Leaves a callback open, as Nunjucks's callers of this method expect. */
    override _compileGetTemplate(node: Node, frame: Frame): string {
      if (node.ignoreMissing) {
        const cause = "ignore missing is not supported, as the build would not notice the file appear";
        throw new TemplateSyntaxError(node.lineno, `${cause}. Put the include under an if.`);
      }
      const id = this._tmpid();
      this.#write(
        frame,
        ";((template, use) => use(template))(",
        `env.load(${place(node)}, `,
        node.template,
        `), function (${id}) {\n`,
      );
      return id;
    }
  }

  const jinjaCompiler = new JinjaCompiler(path);
  jinjaCompiler.compile(root);
  return jinjaCompiler.getCode();
}
