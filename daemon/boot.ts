import { Machine } from '../device-model/machine.js';
import { createTree } from '../fs-tree/tree.js';
import type { FileSystem } from '../fs-tree/vfs/file-system.js';
import type { Log } from './log.js';
import type { Options } from './options.js';

/** Starts a machine, and returns its files. */
export function boot(options: Options, log: Log): FileSystem {
  return createTree(new Machine(options.machine), ({ text, ...fields }) => {
    log.write('warn', text, fields);
  });
}
