// The devices of the simulation. Each can store or copy one dword for a process.
import { hex, openQueue, type App } from '../support/lab.js';
import { DSA, errnoOf, IGPU, type Booted } from '../support/tree.js';

export const CARDS = ['0000:03:00.0', '0000:04:00.0'];
export const IOAT = '0000:80:04.0';

export interface Area {
  readonly start: number;
  readonly bytes: number;
}

/** One of each size of range. Together they are twice a card's VRAM. */
export const AREAS: readonly Area[] = [
  ...[1, 2, 3, 4].map((n) => ({ start: n * 0x200000, bytes: 0x200000 })),
  { start: 0xc00000, bytes: 0x20000 },
  { start: 0xc40000, bytes: 0x3000 },
];

export type Transfer = { readonly target: number } & ({ source: number } | { value: number });

export interface Started {
  /** Undefined while it is under way. */
  succeeded(): boolean | undefined;
  close(): void;
}

export interface Agent {
  readonly device: string;
  /** It may fail because of any mapping in the process, not only those that it touches. */
  readonly isTouchy?: boolean;
  /** `label` is unique. Throws a refusal if the device cannot be had. */
  start(tree: Booted, app: App, transfer: Transfer, label: number): Started;
}

const areaOf = (address: number) => AREAS.findLast(({ start }) => start <= address)!;
const addressesOf = (transfer: Transfer) =>
  'source' in transfer ? [transfer.source, transfer.target] : [transfer.target];

function gpu(device: string, engine: string): Agent {
  return {
    device,
    start(tree, app, transfer, label) {
      const bound = app.vm(device).faultMode ? [] : addressesOf(transfer).map(areaOf);
      for (const { start, bytes } of bound) app.gpuCtl(`bind ${start} ${bytes}`, device);
      const queue = app.queue(`${engine}.${label}`, device);
      const to = hex(transfer.target);
      if ('value' in transfer) queue.submit(`STORE_DATA_IMM ${to} ${hex(transfer.value)}`);
      else if (engine === 'bcs0') queue.submit(`MEM_COPY 3 0 0 0 ${hex(transfer.source)} ${to} 0`);
      else queue.submit(`COPY_MEM_MEM ${to} ${hex(transfer.source)}`);
      return {
        succeeded() {
          const { state, completed } = queue.status();
          return completed === 1 ? true : state === 'banned' ? false : undefined;
        },
        close: queue.close,
      };
    },
  };
}

/** Submits to a directory that has `completions`. */
function submitLine(tree: Booted, path: string, transfer: Transfer, close = () => {}): Started {
  const to = transfer.target;
  tree.write(
    `${path}/submit`,
    'value' in transfer ? `fill ${to} 4 ${transfer.value}` : `copy ${transfer.source} ${to} 4`,
  );
  const sequence = /submitted (\d+)/.exec(tree.read(`${path}/status`))![1];
  return {
    succeeded() {
      const status = new RegExp(`^${sequence} \\w+ (\\w+)`, 'm').exec(
        tree.read(`${path}/completions`),
      )?.[1];
      return status === undefined ? undefined : status === 'success';
    },
    close,
  };
}

function opened(tree: Booted, path: string): string {
  if (!tree.exists(path)) openQueue(tree, path);
  return path;
}

const dsa: Agent = {
  device: DSA,
  start: (tree, app, transfer) => submitLine(tree, opened(tree, `${app.path}/wq0.0`), transfer),
};

/** The guest sees each area at the address that the process does. */
const guest: Agent = {
  device: DSA,
  isTouchy: true,
  start(tree, app, transfer) {
    const path = opened(tree, `${app.path}/guest`);
    for (const { start, bytes } of addressesOf(transfer).map(areaOf)) {
      // It may be there already.
      errnoOf(() => tree.write(`${path}/ctl`, `map ${start} ${start} ${bytes}`));
    }
    return submitLine(tree, opened(tree, `${path}/wq0.0`), transfer);
  },
};

/** Pages in VRAM are registered as peer memory. */
const ioat: Agent = {
  device: IOAT,
  start(tree, app, transfer) {
    const path = opened(tree, `${app.path}/dma0chan0`);
    const each = (verb: string) =>
      addressesOf(transfer).map((address) => `${verb} ${address & ~0xfff} 4K`);
    const close = () => {
      for (const line of each('unregister')) errnoOf(() => tree.write(`${path}/ctl`, line));
    };
    try {
      tree.write(`${path}/ctl`, each('register').join('\n'));
      return submitLine(tree, path, transfer, close);
    } catch (error) {
      close();
      throw error;
    }
  },
};

export const AGENTS: readonly Agent[] = [
  ...[IGPU, ...CARDS].flatMap((device) =>
    ['rcs0', 'bcs0', 'vcs0'].map((engine) => gpu(device, engine)),
  ),
  dsa,
  dsa,
  guest,
  ioat,
  ioat,
];
