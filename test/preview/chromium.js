// The system's Chromium, for the tests and the benchmark of the preview.
import { execFileSync } from "node:child_process";

export async function launchChromium() {
  const { chromium } = await import("playwright-core");
  const executablePath = execFileSync("/bin/sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();
  const args = [
    // No name resolves, so the browser reaches nothing but the preview's address.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    // Without a graphics card Chromium would emulate one, which is slower than drawing directly.
    "--disable-gpu",
    "--disable-software-rasterizer",
  ];
  return chromium.launch({ executablePath, args });
}

/** A PDF whose every page says `WORD on page N`. */
export function pdfOf(word, pageCount) {
  const numbers = Array.from({ length: pageCount }, (_, i) => i + 1);
  const objects = [
    "<</Type/Catalog/Pages 2 0 R>>",
    `<</Type/Pages/Count ${pageCount}/Kids[${numbers.map((n) => `${2 + 2 * n} 0 R`).join(" ")}]>>`,
    "<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>",
    ...numbers.flatMap((n) => {
      const text = `BT /F 24 Tf 72 700 Td (${word} on page ${n}) Tj ET`;
      return [
        `<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Resources<</Font<</F 3 0 R>>>>/Contents ${3 + 2 * n} 0 R>>`,
        `<</Length ${text.length}>>stream\n${text}\nendstream`,
      ];
    }),
  ];
  let body = "%PDF-1.4\n";
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  objects.forEach((object, i) => {
    table += `${String(body.length).padStart(10, "0")} 00000 n \n`;
    body += `${i + 1} 0 obj\n${object}\nendobj\n`;
  });
  return `${body}${table}trailer<</Size ${objects.length + 1}/Root 1 0 R>>\nstartxref\n${body.length}\n%%EOF\n`;
}
