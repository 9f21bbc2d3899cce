import type { DeviceMemory } from './device-memory.js';

/** A physical page number. 0 is never a page. */
export type Frame = number;

/** Frames in the physical address space of each zone: 1 TiB. */
export const ZONE_SPAN = 2 ** 28;

/** States of a frame that has no bytes. Any other state is the number of its backing page. */
export const FREE = 0;
export const BLANK = -1;

/** The frames of one memory: the host's, or one tile's VRAM. */
export class Zone {
  used = 0;
  /** Set for a device's memory. */
  lender?: DeviceMemory;
  /** By frame, from `base`. Grows as far as frames have been handed out. */
  states = new Int32Array(256);
  private fresh = 1;
  /** The last freed is the first reused, so a stale translation soon shows. */
  private readonly freed: Frame[] = [];

  constructor(
    /** `cpu`, or the GPU's address. */
    readonly name: string,
    readonly base: Frame,
    /** In pages. Provisioning a VF takes some away. */
    public capacity: number,
  ) {}

  get available(): number {
    return this.capacity - this.used;
  }

  take(): Frame {
    const frame = this.freed.pop() ?? this.base + this.fresh++;
    if (frame - this.base === this.states.length) {
      const grown = new Int32Array(2 * this.states.length);
      grown.set(this.states);
      this.states = grown;
    }
    this.states[frame - this.base] = BLANK;
    this.used++;
    return frame;
  }

  give(frame: Frame): void {
    this.states[frame - this.base] = FREE;
    this.freed.push(frame);
    this.used--;
  }
}
