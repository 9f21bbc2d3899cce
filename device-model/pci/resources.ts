import { GiB, KiB, MiB, roundUpPowerOfTwo, TiB } from '../lib/bits.js';
import type { PciSpec } from '../machines/spec.js';
import type { PciDevice } from './device.js';

/** A range of bus addresses. Each BAR here is 64 bits wide and prefetchable. */
export interface Resource {
  readonly start: number;
  readonly size: number;
}

export const BAR0_PER_TILE = 16 * MiB;
/** Where `resource` lists a PF's BARs for its VFs. */
export const FIRST_VF_RESOURCE = 7;

/** Each function has a window to itself, with room for these four quarters. */
export const WINDOW = 1 * TiB;
const QUARTER = WINDOW / 4;

function barSizes({ gpu, dma }: PciSpec): [bar0: number, bar2: number] {
  if (gpu) return [gpu.tiles * BAR0_PER_TILE, gpu.vram ? roundUpPowerOfTwo(gpu.vram) : GiB / 4];
  if (dma) return dma === 'dsa' ? [64 * KiB, 128 * KiB] : [16 * KiB, 0];
  return [0, 0];
}

/** Each VF's share of BAR0 and BAR2. */
function vfBarSizes(pf: PciSpec): [bar0: number, bar2: number] {
  const [bar0, bar2] = barSizes(pf);
  return [bar0, pf.gpu?.vram ? bar2 / roundUpPowerOfTwo(pf.totalVfs) : 0];
}

/** By resource number: BARs 0 to 5, the ROM, then the BARs that all VFs share. */
export function resourcesOf(device: PciDevice): Map<number, Resource> {
  const { spec, physfn, vfNumber, windowStart } = device;
  const resources = new Map<number, Resource>();
  const place = (first: number, sizes: number[], start: (size: number) => number) =>
    sizes.forEach((size, n) => {
      if (size > 0) resources.set(first + 2 * n, { start: start(size) + n * QUARTER, size });
    });

  if (physfn) {
    const shared = physfn.windowStart + 2 * QUARTER;
    place(0, vfBarSizes(physfn.spec), (size) => shared + (vfNumber - 1) * size);
  } else {
    place(0, barSizes(spec), () => windowStart);
    const allVfs = vfBarSizes(spec).map((size) => size * spec.totalVfs);
    place(FIRST_VF_RESOURCE, allVfs, () => windowStart + 2 * QUARTER);
  }
  return resources;
}

export function descendants({ children }: PciDevice): PciDevice[] {
  return [...children.values()].flatMap((child) => [child, ...descendants(child)]);
}

/** A bridge's prefetchable window, which is closed if nothing lies behind it. */
export function bridgeWindow(bridge: PciDevice): Resource | undefined {
  const starts = descendants(bridge).map(({ windowStart }) => windowStart);
  if (starts.length === 0) return undefined;
  const start = Math.min(...starts);
  return { start, size: Math.max(...starts) + WINDOW - start };
}
