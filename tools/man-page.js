// Prints a page of man/ as roff.
import { readFileSync } from "node:fs";
import { marked } from "marked";
import markedMan from "marked-man";

const [, , page] = process.argv;
const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));

marked.use(markedMan);
// Comments are for the tests of the examples, and marked-man would print them.
const markdown = readFileSync(page, "utf8").replace(/^<!--.*-->$/gm, "");
const roff = marked.parse(markdown, {
  breaks: false,
  manual: "stepup manual",
  manVersion: version,
});

// marked escapes code spans for HTML, and marked-man undoes only some of that.
process.stdout.write(roff.replaceAll("&quot;", "\\(dq").replaceAll("&#39;", "\\(aq"));
