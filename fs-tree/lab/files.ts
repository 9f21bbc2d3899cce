// The kinds of file that the lab is made of.
import { Refusal } from '../../device-model/kernel/refusal.js';
import { userPages, type Pages } from '../../device-model/mm/pages.js';
import { escapeControls, lines, toBytes } from '../text/bytes.js';
import type { Warn } from '../text/explain.js';
import { parseLines, type Line } from '../text/lab-lines.js';
import { readOnly, readWrite, writeOnly, type Attribute } from '../vfs/nodes.js';

/** Lines of our own making, which may hold names that users chose. */
export const text = (rows: () => Iterable<string>): Attribute =>
  readOnly(() => toBytes(lines(Array.from(rows(), escapeControls))));

/** `name value` lines. An undefined value has no line. */
export function fields(values: () => Record<string, string | number | undefined>): Attribute {
  return text(() =>
    Object.entries(values()).flatMap(([name, value]) =>
      value === undefined ? [] : `${name} ${value}`,
    ),
  );
}

/** The one line that a write must hold. */
export function parseOne<T>(input: string, usage: string, parse: (line: Line) => T): T {
  const [first, ...others] = parseLines(input, usage, parse);
  if (first !== undefined && others.length === 0) return first;
  throw new Refusal('EINVAL', 'this file takes one line', { remedy: usage });
}

const SWITCH = { 0: false, 1: true, off: false, on: true };

export function toggle(get: () => boolean, set: (on: boolean) => void): Attribute {
  return readWrite(
    () => `${Number(get())}\n`,
    (input) => set(parseOne(input, '0 or 1', (line) => line.choice('the value', SWITCH))),
  );
}

export function takePages(line: Line, what = 'ADDR'): Pages {
  const address = line.number(what);
  const length = line.size('LEN');
  return line.check(() => userPages(address, length));
}

/** Reads and checks the rest of its line, and returns what is to be done. */
export type Verb = (line: Line) => (warn: Warn) => void;

/** Verbs by their usage, whose first word is their name. */
export type Verbs = Readonly<Record<string, Verb>>;

/** All the lines of a write, checked; none is done yet. */
export function parseVerbs(input: string, verbs: Verbs): ReturnType<Verb>[] {
  const byName = Object.fromEntries(
    Object.entries(verbs).map(([usage, verb]) => [usage.split(' ', 1).join(''), verb]),
  );
  return parseLines(input, Object.keys(verbs).join(' | '), (line) =>
    line.choice('the command', byName)(line),
  );
}

export function control(plan: (input: string) => ReturnType<Verb>[]): Attribute {
  return writeOnly((input, warn) => {
    for (const action of plan(input)) action(warn);
  });
}
