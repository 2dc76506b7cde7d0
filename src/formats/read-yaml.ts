// Reads YAML the way PyYAML does, which is YAML 1.1 with stricter ideas of what is a boolean or a number.
import { createRequire } from "node:module";
import type * as Yaml from "yaml";
import { errorMessage, UserError } from "../base/errors.js";
import { dateTimeText } from "./date-time.js";
import { Float, narrowInteger, TypedText, tuple } from "./python-values.js";

/** What an unquoted scalar must also match to get the type. Otherwise `y`, `08`, `e1` and `.` would not be text. */
const STRICTER: Record<string, RegExp> = {
  "tag:yaml.org,2002:bool": /^../,
  "tag:yaml.org,2002:int": /^(?![-+]?0[\d_]*[89:])/,
  "tag:yaml.org,2002:float": /^[-+]?(?:\d|\.[\dinIN])/,
  "tag:yaml.org,2002:timestamp": /^$/,
};

// PyYAML takes `1e-3` and `-.5` for text. We take them for the numbers that were meant, and print them as written.
const TEXT_TO_PYYAML = /^[^.]*e|e\d|^[-+]\.\d/i;

const SET = "tag:yaml.org,2002:set";
const PAIRS = ["tag:yaml.org,2002:omap", "tag:yaml.org,2002:pairs"];

// Enough for any file written by hand, too few for aliases that multiply each other.
const MAX_ALIASES = 10_000;

/** Mappings become Maps and floats become Floats; dates stay text. An empty file is an empty mapping. */
export function readYaml(text: string, shownAs: string): unknown {
  const yaml: typeof Yaml = createRequire(import.meta.url)("yaml");
  const lineCounter = new yaml.LineCounter();
  const document = yaml.parseDocument(text, {
    version: "1.1",
    customTags: (tags) => tags.map(tighten),
    intAsBigInt: true,
    uniqueKeys: false,
    prettyErrors: false,
    lineCounter,
  });
  const refuse = (offset: number, message: string) =>
    new UserError(`${shownAs}:${lineCounter.linePos(offset).line}: ${message}`);

  const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
  if (fault?.code === "MULTIPLE_DOCS")
    throw refuse(fault.pos[0], "a second document starts here. Keep one per file.");
  if (fault !== undefined) throw refuse(fault.pos[0], `${fault.message}. Correct the YAML there.`);

  class TupleNode extends yaml.YAMLSeq {
    constructor({ key, value }: Yaml.Pair) {
      super();
      this.items = [key, value];
    }

    override toJSON(...args: Parameters<Yaml.YAMLSeq["toJSON"]>): unknown[] {
      return tuple(...super.toJSON(...args)) as unknown[];
    }
  }

  const anchors = new Map<string, unknown>();
  yaml.visit(document, {
    Node(key, node, ancestors) {
      if (yaml.isAlias(node)) {
        const target = anchors.get(node.source);
        if (target !== undefined && !ancestors.some((ancestor) => ancestor === target)) return;
        throw refuse(
          node.range?.[0] ?? 0,
          `*${node.source} refers to no complete value above it. Put quotes around text that starts with *.`,
        );
      }
      if (node.anchor !== undefined) anchors.set(node.anchor, node);
      // PyYAML gives a list of tuples for both.
      if (yaml.isSeq(node) && PAIRS.includes(node.tag ?? "")) {
        node.items = node.items.map((pair) => (yaml.isPair(pair) ? new TupleNode(pair) : pair));
        node.toJSON = yaml.YAMLSeq.prototype.toJSON;
      }
      if (yaml.isMap(node)) node.items.sort(node.tag === SET ? byInteger : mergesFirst);
      if (!yaml.isScalar(node)) return;
      const { value, source = "" } = node;
      const time =
        node.type === "PLAIN" && !node.tag && key !== "key" && /^\d{4}-/.test(source) && dateTimeText(source);
      if (time) node.value = new TypedText("datetime", time, source);
      if (typeof value === "bigint") node.value = narrowInteger(value);
      if (typeof value === "number")
        node.value = new Float(value, TEXT_TO_PYYAML.test(source) ? source : undefined);
    },
  });
  try {
    return document.toJS({ mapAsMap: true, maxAliasCount: MAX_ALIASES }) ?? new Map();
  } catch (error) {
    throw new UserError(`${shownAs}: ${errorMessage(error)}. Check its aliases and << keys.`);
  }
}

const keyOf = ({ key }: Yaml.Pair): Partial<Yaml.Scalar> => key ?? {};

/** Python lists a set of small integers in rising order. The order of any other set differs from run to run. */
function byInteger(a: Yaml.Pair, b: Yaml.Pair): number {
  const [x, y] = [keyOf(a).value, keyOf(b).value];
  return typeof x === "bigint" && typeof y === "bigint" ? Number(x - y) : 0;
}

/** PyYAML puts the keys that `<<` brings before the mapping's own. */
function mergesFirst(a: Yaml.Pair, b: Yaml.Pair): number {
  return Number(keyOf(b).source === "<<") - Number(keyOf(a).source === "<<");
}

function tighten(tag: Yaml.Tags[number]): Yaml.Tags[number] {
  if (typeof tag === "string" || tag.collection !== undefined) return tag;
  const stricter = STRICTER[tag.tag];
  if (stricter === undefined || tag.test === undefined) return tag;
  return { ...tag, test: new RegExp(`^(?=${stricter.source})${tag.test.source}`) };
}
