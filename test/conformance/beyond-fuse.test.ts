// FUSE answers these calls before the daemon hears of them, so they are put to the tree directly.
import { constants, readFileSync } from 'node:fs';
import t from 'tap';
import { asRefusal } from '../../device-model/kernel/refusal.js';
import { boot, type Booted } from '../support/tree.js';

interface Step {
  op: string;
  path: string;
  data: string;
  flags: (keyof typeof constants)[];
  fd: string;
  size: number;
  offset: number;
  expect: string | number | true | { errno: string };
}

function player(tree: Booted): (step: Step) => unknown {
  const files: Record<string, ReturnType<Booted['open']>> = {};
  const calls: Record<string, (step: Step) => unknown> = {
    read: ({ path }) => tree.read(path),
    write: ({ path, data }) => tree.write(path, data),
    mkdir: ({ path }) => tree.mkdir(path),
    rmdir: ({ path }) => tree.rmdir(path),
    open({ path, flags, fd }) {
      const bits = flags.reduce((all, name) => all | constants[name], 0);
      files[fd] = tree.open(path, bits);
    },
    close: ({ fd }) => files[fd].close(),
    seek: ({ fd, offset }) => (files[fd].position = offset),
    'fd-read': ({ fd, size }) => files[fd].read(size),
    'fd-write': ({ fd, data }) => files[fd].write(data),
  };
  return (step) => {
    try {
      return calls[step.op](step) ?? true;
    } catch (error) {
      return { errno: asRefusal(error).errno };
    }
  };
}

const cases = readFileSync(new URL('beyond-fuse.jsonl', import.meta.url), 'ascii');
for (const line of cases.trim().split('\n')) {
  const { name, steps } = JSON.parse(line) as { name: string; steps: Step[] };
  t.strictSame(
    steps.map(player(boot())),
    steps.map(({ expect }) => (typeof expect === 'object' ? { errno: expect.errno } : expect)),
    name,
  );
}
