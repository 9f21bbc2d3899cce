import { Refusal } from '../../kernel/refusal.js';
import type { Mmu } from '../../mm/mmu.js';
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
