// What the daemon tells about the history: the files that stepup or a step took away.
import * as v from "valibot";
import { count, doc, optional } from "./schema.js";

export const Removal = v.picklist(["rerun", "step", "stop", "cleanup", "clean", "restore"]);
export type Removal = v.InferOutput<typeof Removal>;

export const KeptVersion = v.object({
  id: doc("Names the version. All that one attempt, clean-up or command took away has the same.", v.string()),
  time: doc("When it was taken away, in milliseconds since 1970.", v.number()),
  path: v.string(),
  kind: doc(
    "A `result` is what a run made from nothing, unchanged since. Anything else is an `original`.",
    v.picklist(["result", "original"]),
  ),
  reason: doc(
    "It made room for a run of `step`, that step changed or deleted it, or a stopped run of it left it. Or the clean-up after a build took it, `stepup clean` or `stepup restore`.",
    Removal,
  ),
  step: optional("The label, cut after 300 characters.", v.string()),
  size: count,
  mode: count,
  link: optional("The text of a symbolic link.", v.string()),
  digest: optional("BLAKE3 of the content, if stepup had read it.", v.string()),
  file: doc("Where it is kept.", v.string()),
});
export type KeptVersion = v.InferOutput<typeof KeptVersion>;

const Usage = v.object({ files: count, bytes: count });
export type Usage = v.InferOutput<typeof Usage>;

export const HistorySize = v.object({ results: Usage, originals: Usage });
export type HistorySize = v.InferOutput<typeof HistorySize>;
