// Turns one Markdown chapter into HTML, with its charts inside.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { Marked } from "marked";
import { amend } from "stepup";
import { driver } from "stepup/call";

export interface Chapter {
  id: string;
  title: string;
  html: string;
}

export function run({ inp: [path] }: { inp: [string] }): Chapter {
  const markdown = readFileSync(path, "utf8");
  const id = basename(path, ".md");
  const marked = new Marked();
  const charts = new Map<string, string>();
  marked.walkTokens(marked.lexer(markdown), (token) => {
    if (token.type === "image" && /^[^/]+\.svg$/.test(token.href))
      charts.set(token.href, `build/charts/${token.href}`);
  });
  // If a chart is not drawn yet, this ends the script, and stepup runs it again when the chart is there.
  amend({ inp: charts.values() });

  const inline = (chart: string | undefined): string | false => (chart ? readFileSync(chart, "utf8") : false);
  marked.use({ renderer: { image: (href) => inline(charts.get(href)) } });
  return { id, title: /^# (.*)/m.exec(markdown)?.[1] ?? id, html: marked.parse(markdown, { async: false }) };
}

driver();
