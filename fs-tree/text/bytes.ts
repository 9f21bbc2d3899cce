// Attributes hold one character per byte, while paths and our own sentences are Unicode.

const NAMED: Record<string, string> = { '\0': '\\0', '\t': '\\t', '\n': '\\n', '\r': '\\r' };
const LONGEST_QUOTE = 40;

export const toBytes = (unicode: string): string => Buffer.from(unicode).toString('latin1');

/** `%0*x`. */
export const hexDigits = (value: number, digits: number): string =>
  value.toString(16).padStart(digits, '0');

/** One line for each item. */
export const lines = (items: readonly string[]): string =>
  items.map((item) => `${item}\n`).join('');

export const escapeCharacter = (character: string): string =>
  NAMED[character] ?? `\\x${hexDigits(character.charCodeAt(0), 2)}`;

/** Leaves only printable ASCII, so that a terminal shows each byte and obeys none. */
export const escape = (bytes: string): string => bytes.replace(/[^ -~]/g, escapeCharacter);

export const escapeControls = (text: string): string =>
  text.replace(/[^\P{Cc}\t]/gu, escapeCharacter);

export function quote(bytes: string): string {
  const more = bytes.length > LONGEST_QUOTE ? '...' : '';
  return `"${escape(bytes.slice(0, LONGEST_QUOTE))}${more}"`;
}
