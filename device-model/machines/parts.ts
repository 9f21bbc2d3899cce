import { GiB } from '../lib/bits.js';
import { PLATFORMS, type PlatformName } from '../xe/platforms.js';
import type { GpuSpec } from './spec.js';

export const INTEL = 0x8086;

export const PCI_CLASS = {
  vga: 0x030000,
  hostBridge: 0x060000,
  isaBridge: 0x060100,
  pciBridge: 0x060400,
  peripheral: 0x088000,
} as const;

/** An Intel part as it is typically sold. */
export interface Part {
  readonly name: string;
  readonly class: number;
  readonly totalVfs?: number;
  readonly gpu?: GpuSpec;
}

function gpu(name: string, on: PlatformName, totalVfs: number, sold: Partial<GpuSpec>): Part {
  const platform = PLATFORMS[on];
  const plain = { subplatform: 0, tiles: 1, vram: 0, dss: 8, eusPerDss: 8, engines: 0 };
  return { name, class: PCI_CLASS.vga, totalVfs, gpu: { platform, ...plain, ...sold } };
}

const g21 = { subplatform: 7, dss: 20, engines: 0x4cc1603 };

/** By PCI device id. */
export const PARTS: ReadonlyMap<number, Part> = new Map([
  [0x6400, { name: 'host bridge', class: PCI_CLASS.hostBridge }],
  [0xa807, { name: 'ISA bridge', class: PCI_CLASS.isaBridge }],
  [0xa838, { name: 'PCI Express root port', class: PCI_CLASS.pciBridge }],
  [0x0b25, { name: 'Data Streaming Accelerator', class: PCI_CLASS.peripheral }],
  [0x2021, { name: 'I/OAT DMA channel', class: PCI_CLASS.peripheral }],
  [0x64a0, gpu('Lunar Lake', 'lnl', 0, { engines: 0x4440603 })],
  [0xe211, gpu('Arc Pro B60', 'bmg', 7, { ...g21, vram: 24 * GiB })],
]);
