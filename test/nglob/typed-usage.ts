// Compiled by types.test.ts, never run.
import { type NGlobMatch, NGlobMulti } from "../../src/entries/nglob.js";

declare const computed: string;

for (const path of NGlobMulti.fromPatterns(["*.md"])) path satisfies string;

const named = NGlobMulti.fromPatterns(["${*a}/${*b}.md", "${*single}.txt", "*.css"]);
named satisfies NGlobMulti<"a" | "b" | "single">;
named satisfies NGlobMulti;
for (const match of named) {
  [match.a, match.mapping.b, match.mapping.single, match.single] satisfies string[];
  // @ts-expect-error: no pattern has this name.
  match.mapping.c;
}

for (const match of NGlobMulti.fromPatterns([`${computed}/\${*n}.md`])) match.n satisfies string;

const unknown = NGlobMulti.fromPatterns([computed]);
unknown.equals(named);
for (const item of unknown) item satisfies string | NGlobMatch;
for (const { mapping } of unknown.matches()) mapping.anything satisfies string;
