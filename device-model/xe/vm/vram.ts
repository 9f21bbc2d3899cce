import { PAGE_SIZE } from '../../mm/backing.js';
import type { Zone } from '../../mm/zone.js';
import type { Store } from '../sriov/resources.js';
import type { Tile } from '../tile.js';

/** A tile's own memory. VFs' quotas come out of it. */
export class Vram implements Store {
  readonly zone: Zone;

  constructor(
    tile: Tile,
    readonly bytes: number,
  ) {
    const { kernel, name } = tile.device;
    this.zone = kernel.memory.addZone(name, bytes / PAGE_SIZE);
    tile.device.onRemove(() => kernel.memory.removeZone(this.zone));
  }

  get available(): number {
    return this.zone.capacity * PAGE_SIZE;
  }

  get largestHole(): number {
    return this.available;
  }

  allocate(bytes: number): number | undefined {
    if (bytes > this.available) return undefined;
    this.zone.capacity -= bytes / PAGE_SIZE;
    return 0;
  }

  free(_start: number, bytes: number): void {
    this.zone.capacity += bytes / PAGE_SIZE;
  }
}
