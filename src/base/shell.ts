/** Quotes one word for `/bin/sh` exactly as Python's `shlex.quote` does, because step labels hold the result. */
export function quote(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  return `'${word.replaceAll("'", `'"'"'`)}'`;
}
