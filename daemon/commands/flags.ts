import { realpathSync, statSync } from 'node:fs';
import type { ArgumentsCamelCase, InferredOptionTypes } from 'yargs';
import { DEFAULT_RELEASE, RELEASES, type ReleaseName } from '../../device-model/kernel/releases.js';
import { LOG_LEVELS } from '../log.js';
import { chooseMachine } from '../machine/choose.js';
import type { Options } from '../options.js';

const MAX_SEED = 0xffffffff;

/** The options of every command that starts a machine. */
export const FLAGS = {
  kernel: {
    describe: 'The Linux release to follow',
    type: 'string',
    choices: Object.keys(RELEASES) as ReleaseName[],
    default: DEFAULT_RELEASE,
    requiresArg: true,
  },
  machine: {
    describe: 'A preset (see "xefs machines") or a machine file',
    type: 'string',
    coerce: chooseMachine,
    requiresArg: true,
  },
  'firmware-dir': {
    describe: 'Read firmware from here, as from /lib/firmware',
    type: 'string',
    coerce: resolveFirmwareDirectory,
    requiresArg: true,
  },
  seed: {
    describe: "Seed for the model's random choices",
    type: 'string',
    coerce: parseSeed,
    requiresArg: true,
  },
  quiet: {
    describe: 'Keep all but errors off standard error',
    alias: 'q',
    type: 'boolean',
    default: false,
  },
  'log-level': {
    describe: 'The least that is worth logging',
    type: 'string',
    choices: LOG_LEVELS,
    default: 'info',
    requiresArg: true,
  },
  'log-file': {
    describe: 'Also append the log to this file, as JSON',
    type: 'string',
    requiresArg: true,
  },
} as const;

export type Flags = InferredOptionTypes<typeof FLAGS>;

export function toOptions(flags: ArgumentsCamelCase<Flags>): Options {
  const { kernel, seed, firmwareDir, quiet, logLevel, logFile } = flags;
  // yargs has awaited it, which its types do not know.
  const description = flags.machine as Awaited<typeof flags.machine>;
  const machine = { description, release: kernel, seed };
  return { machine, firmwareDirectory: firmwareDir, quiet, logLevel, logFile };
}

function resolveFirmwareDirectory(path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return realpathSync(path);
  throw new Error(`--firmware-dir takes a directory, and ${path} is none`);
}

function parseSeed(text: string): number {
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && Number(text) <= MAX_SEED) return Number(text);
  throw new Error(`--seed takes a whole number from 0 to ${MAX_SEED}, not "${text}"`);
}
