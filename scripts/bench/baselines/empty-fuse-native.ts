// The least that fuse-native can serve: one file that takes any write. Usage: DIRECTORY OPTIONS
import { constants } from 'node:fs';
import { loadFuse } from '../../../daemon/fuse/addon.js';

type Reply = (status: number, result?: unknown) => void;

const [directory, options] = process.argv.slice(2);
const VALUE = Buffer.from('1\n');

// The addon that xefs uses, so that only our own work is compared.
const Fuse = loadFuse();

const fuse = new Fuse(
  directory,
  {
    getattr: (path: string, reply: Reply) =>
      reply(0, { mode: (path === '/' ? constants.S_IFDIR : constants.S_IFREG) | 0o755 }),
    open: (_path: string, _flags: number, reply: Reply) => reply(0, 1),
    release: (_path: string, _handle: number, reply: Reply) => reply(0),
    read: (_path: string, _handle: number, into: Buffer, _n: number, at: number, reply: Reply) =>
      reply(VALUE.subarray(at).copy(into)),
    write: (_path: string, _handle: number, _data: Buffer, n: number, _at: number, reply: Reply) =>
      reply(n),
  },
  { timeout: false },
);
fuse._fuseOptions = () => `-o${options}`;
fuse.mount((error) => {
  if (error) throw error;
});
