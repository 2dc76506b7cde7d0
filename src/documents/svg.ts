// Runs rsvg-convert. It has no list of what it read, and leaves out a missing image without a word, so we scan first.
import { realpathSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { UserError } from "../base/errors.js";
import { isInside, type Job, kindOf, textOf } from "./job.js";

/** A comment, which is passed over, or the `href` of something that is drawn or that styles the drawing. */
const LINK =
  /<!--[\s\S]*?-->|<(?:\?xml-stylesheet|(?:\w+:)?(?:image|use|feImage|include))(?:\s[^<>]*?)?\s(?:\w+:)?href\s*=\s*(?:"([^"]*)"|'([^']*)')/g;
const ENTITIES: Readonly<Record<string, string>> = { amp: "&", apos: "'", quot: '"', lt: "<", gt: ">" };

/** Undefined for a link within the drawing, for data, and for a remote address. */
function fileOf(href: string, drawing: string): string | undefined {
  if (href === "" || href.startsWith("#") || href.startsWith("data:")) return undefined;
  const text = href.replace(/&(?:(\w+)|#(\d+)|#x([\da-f]+));/gi, (whole, name, decimal, hex) =>
    name
      ? (ENTITIES[name] ?? whole)
      : String.fromCodePoint(Math.min(Number(decimal ?? `0x${hex}`), 0x10ffff)),
  );
  try {
    return fileURLToPath(new URL(text.replace(/%(?![\da-f]{2})/gi, "%25"), pathToFileURL(drawing)));
  } catch {
    return undefined;
  }
}

function checkLinks(job: Job): string[] {
  const errors: string[] = [];
  const reach = dirname(realpathSync(job.source));
  const drawings = new Set([job.source]);
  for (const drawing of drawings) {
    for (const [, double, single] of textOf(drawing).matchAll(LINK)) {
      const href = double ?? single ?? "";
      const file = fileOf(href, drawing);
      if (!file) continue;
      const complain = (message: string): number => errors.push(job.errorAtText(href, message, [drawing]));
      if (kindOf(job.use(file)) !== "file") complain(`Cannot find ${href}`);
      else if (!isInside(reach, realpathSync(file)))
        complain(
          `rsvg-convert would leave out ${href}. It reads only files in the drawing's folder and below.`,
        );
      else if (/\.svg$/i.test(file)) drawings.add(file);
    }
  }
  return errors;
}

export function convertSvg(job: Job): void {
  const errors = checkLinks(job);
  if (errors.length > 0) throw new UserError(errors.join("\n"));
  const draft = job.draftPath();
  const { succeeded, stderr } = job.run(["--format=pdf", ...job.args, `--output=${draft}`, job.source]);
  if (!succeeded) {
    const [, line, message = ""] = /\bline (\d+) column \d+ of .*?: (.*)/.exec(stderr) ?? [];
    throw job.failure([line ? job.error(job.source, Number(line), message) : job.errorFromOutput(stderr)]);
  }
  process.stderr.write(stderr);
  job.deliver(draft);
}
