import { scanInteger } from './kstrtox.js';

/** The kernel's isspace, which counts Latin-1's no-break space. */
const SPACES = /^[ \t-\r\xa0]*/;

/**
 * vsscanf, for formats of `%x`, `%04x`, spaces and literal characters. Returns the fields matched before
 * the first mismatch. Each may follow blanks, have a `0x`, and wraps at 32 bits; whatever follows
 * the last is ignored.
 */
export function sscanf(text: string, format: string): number[] {
  const fields: number[] = [];
  let rest = text;
  for (const [directive, width] of format.matchAll(/%(\d*)x|./g)) {
    if (width !== undefined || directive === ' ') rest = rest.replace(SPACES, '');
    if (width !== undefined) {
      const { value = 0n, length } = scanInteger(rest.slice(0, Number(width) || undefined), 16);
      if (length === 0) break;
      fields.push(Number(BigInt.asUintN(32, value)));
      rest = rest.slice(length);
    } else if (directive !== ' ') {
      if (!rest.startsWith(directive)) break;
      rest = rest.slice(1);
    }
  }
  return fields;
}
