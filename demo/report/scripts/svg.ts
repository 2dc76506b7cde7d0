export function escapeText(text: string | number): string {
  return String(text).replace(/[&<>"]/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** One element. `content` is markup already. */
export function tag(name: string, attributes: Record<string, string | number>, ...content: string[]): string {
  const written = Object.entries(attributes).map(
    ([key, value]) => ` ${key}="${escapeText(typeof value === "number" ? Number(value.toFixed(1)) : value)}"`,
  );
  return `<${name}${written.join("")}>${content.join("")}</${name}>`;
}

export function picture(width: number, height: number, label: string, content: string[]): string {
  const frame = { xmlns: "http://www.w3.org/2000/svg", viewBox: `0 0 ${width} ${height}` };
  return tag("svg", { ...frame, role: "img", "aria-label": label }, ...content);
}
