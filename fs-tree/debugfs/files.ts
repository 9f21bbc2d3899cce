// The kinds of file that debugfs offers to drivers.
import { Refusal } from '../../device-model/kernel/refusal.js';
import { lines } from '../text/bytes.js';
import { kstrtobool, parseUnsigned } from '../text/kstrtox.js';
import { readOnly, readWrite, writeOnly, type Attribute } from '../vfs/nodes.js';

export const report = (rows: () => readonly string[]): Attribute => readOnly(() => lines(rows()));

/** DEFINE_DEBUGFS_ATTRIBUTE: any 64-bit number parses, and then must fit. */
export function numberFile(bits: 32 | 64, get: () => number, set: (value: number) => void) {
  return readWrite(
    () => `${get()}\n`,
    (text, warn) => {
      const value = parseUnsigned(64, text, warn);
      if (value >> BigInt(bits))
        throw new Refusal('EOVERFLOW', `${value} does not fit in ${bits} bits`);
      set(Number(value));
    },
  );
}

/** Writing true sets it off. */
export function button(action: () => void): Attribute {
  const store = writeOnly((text, warn) => {
    if (kstrtobool(text, warn)) action();
  });
  return { ...store, onlyAtStart: true };
}

export const yesNo = (value: boolean): string => (value ? 'yes' : 'no');
