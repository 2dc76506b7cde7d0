// Exact decimal digits of a float. toFixed and its kin round ties away from zero, where Python rounds to even.

/** `magnitude` times ten to the `power`, rounded to a whole number. */
export function scaleAndRound(magnitude: number | bigint, power: number): bigint {
  let whole = magnitude;
  let denominator = 1n;
  for (; typeof whole === "number" && !Number.isInteger(whole); whole *= 2) denominator *= 2n;
  const numerator = BigInt(whole) * 10n ** BigInt(Math.max(power, 0));
  denominator *= 10n ** BigInt(Math.max(-power, 0));
  const quotient = numerator / denominator;
  const excess = 2n * (numerator % denominator) - denominator;
  return excess > 0n || (excess === 0n && quotient % 2n === 1n) ? quotient + 1n : quotient;
}

export function fixed(magnitude: number, decimals: number): string {
  const digits = String(scaleAndRound(magnitude, decimals)).padStart(decimals + 1, "0");
  return decimals === 0 ? digits : `${digits.slice(0, -decimals)}.${digits.slice(-decimals)}`;
}

/** One digit before the point and `decimals` after it, and the power of ten that goes with them. */
export function scientific(magnitude: number, decimals: number): { mantissa: string; exponent: number } {
  // The shortest spelling can round up to the next power of ten; this many digits never do.
  let exponent = Number(magnitude.toExponential(30).split("e")[1]);
  const digits = String(scaleAndRound(magnitude, decimals - exponent)).padEnd(decimals + 1, "0");
  if (digits.length > decimals + 1) exponent += 1;
  return { mantissa: digits.charAt(0) + (decimals > 0 ? `.${digits.slice(1, decimals + 1)}` : ""), exponent };
}
