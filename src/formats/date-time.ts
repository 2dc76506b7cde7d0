// How Python prints the times that TOML and YAML files hold.

const DATE_TIME =
  /^(?:(\d{4})-(\d\d?)-(\d\d?)(?:[Tt]|[ \t]+))?(\d\d?):(\d\d)(?::(\d\d))?(?:\.(\d*))?[ \t]*(?:([Zz])|([-+])(\d\d?)(?::(\d\d))?)?$/;

/** Undefined unless `written` is a time, with or without a date. */
export function dateTimeText(written: string): string | undefined {
  const match = DATE_TIME.exec(written);
  if (!match) return undefined;
  const [, year, month, day, hour, minute, second, fraction = "", utc, sign, zoneHour, zoneMinute] = match;
  const two = (digits = ""): string => digits.padStart(2, "0");
  const date = year ? `${year}-${two(month)}-${two(day)} ` : "";
  const microseconds = `.${fraction.padEnd(6, "0").slice(0, 6)}`.replace(".000000", "");
  const zone =
    utc || sign ? `${sign ?? "+"}${two(zoneHour)}:${two(zoneMinute)}`.replace("-00:00", "+00:00") : "";
  return `${date}${two(hour)}:${minute}:${two(second)}${microseconds}${zone}`;
}
