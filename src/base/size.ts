import { UserError } from "./errors.js";

/** For a size such as 0, 500M or 1.5GB. `place` names where it was given. */
export function parseSize(text: string, place: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])i?)?b?$/i.exec(text.trim()) ?? [];
  if (amount === undefined)
    throw new UserError(`${place} must be a size such as 0, 500M or 4G, and not "${text}".`);
  return Math.floor(Number(amount) * 1024 ** (unit === "" ? 0 : "kmgt".indexOf(unit.toLowerCase()) + 1));
}
