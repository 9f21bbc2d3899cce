import { safeParse } from 'valibot';
import { Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from 'yaml';
import { LIMITS } from '../../device-model/kernel/limits.js';
import { buildMachine, checkVersion } from '../../device-model/machines/build.js';
import { DescriptionError } from '../../device-model/machines/description.js';
import type { Description, KeyPath } from '../../device-model/machines/description.js';
import { Failure, firstLine } from '../failure.js';
import { MACHINE_FILE } from './schema.js';

/** A machine file, checked whole. `name` is for messages. */
export function parseMachineFile(name: string, bytes: Buffer): Description {
  const lineCounter = new LineCounter();
  const fail = (offset: number, cause: string) =>
    new Failure(`${name}:${Math.max(1, lineCounter.linePos(offset).line)}: ${cause}`, 2);

  // The failsafe schema keeps all as text: others take 0000:03:00.0 or 9e10 for a number.
  const options = { schema: 'failsafe', merge: true, lineCounter, prettyErrors: false } as const;
  const document = parseDocument(decode(bytes), { ...options, logLevel: 'error' });
  const [error] = document.errors;
  if (error)
    throw fail(
      error.pos[0],
      error.code === 'MULTIPLE_DOCS' ? 'a file holds one machine' : firstLine(error.message),
    );
  try {
    return checkDescription(expand(document));
  } catch (error) {
    if (error instanceof DescriptionError)
      throw fail(offsetOf(document, error.path), error.message);
    throw error;
  }
}

/** Throws `DescriptionError` unless `data` describes a machine. Its values must all be text. */
export function checkDescription(data: unknown): Description {
  // A later version may have keys that we would only call unknown.
  const { version } = Object(data) as { version?: unknown };
  if (typeof version === 'string') checkVersion(version);
  const result = safeParse(MACHINE_FILE, data);
  if (result.success) {
    buildMachine(result.output);
    return result.output;
  }
  // A misspelt key is also a missing one, and the spelling is the better clue.
  const issue = result.issues.find(({ expected }) => expected === 'never') ?? result.issues[0];
  const path = (issue.path ?? []).map(({ key }) => key as string | number);
  const subject = path.findLast((key) => typeof key === 'string') ?? 'a machine file';
  const isShape = issue.message.startsWith('a ') || issue.message.startsWith('true');
  throw new DescriptionError(path, isShape ? `${subject} must be ${issue.message}` : issue.message);
}

function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  const isBigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const isLittleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const even = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  const text = isBigEndian
    ? even.swap16().toString('utf16le')
    : bytes.toString(isLittleEndian ? 'utf16le' : 'utf8');
  return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n');
}

function expand(document: Document): unknown {
  let aliases = 0;
  visit(document, {
    Alias() {
      aliases++;
    },
  });
  const tooMany = new DescriptionError(
    [],
    `aliases may be used at most ${LIMITS.yamlAliases} times`,
  );
  if (aliases > LIMITS.yamlAliases) throw tooMany;
  try {
    return document.toJS({ maxAliasCount: LIMITS.yamlAliases + 1 });
  } catch (error) {
    const { message } = error as Error;
    throw message.includes('alias count') ? tooMany : new DescriptionError([], firstLine(message));
  }
}

/** Where the deepest key or item on `path` begins. */
function offsetOf(document: Document, path: KeyPath): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && key.value === step)
      : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const mark = pair?.key ?? node;
    if (isNode(mark)) offset = mark.range?.[0] ?? offset;
  }
  return offset;
}

/** Quoted so that any YAML reader takes the same from it. */
export function formatMachineFile(description: Description): string {
  const document = new Document(description, { compat: 'yaml-1.1', aliasDuplicateObjects: false });
  visit(document, {
    Seq(_, list) {
      list.flow = list.items.every(isScalar);
    },
  });
  return document.toString({ lineWidth: 100, flowCollectionPadding: false });
}
