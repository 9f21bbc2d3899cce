import { Refusal } from '../../kernel/refusal.js';
import { Mmu } from '../../mm/mmu.js';
import type { Frame } from '../../mm/zone.js';
import type { QueueVm } from '../sched/exec-queue.js';

/** An address space of the driver's own, which never faults. */
export function kernelVm(mmu: Mmu): QueueVm {
  return {
    asid: 0,
    mmu,
    longRunning: false,
    prepare: () => undefined,
    resolve(miss) {
      throw new Refusal('EFAULT', `${miss.message}: the driver has nothing mapped there`);
    },
    flushTlb: () => undefined,
  };
}

/** The migrate queue's view: an address is a physical address. */
export class IdentityMap extends Mmu {
  translate(page: number): Frame {
    return page;
  }
}
