import { Refusal } from '../../kernel/refusal.js';
import type { Gt } from '../gt.js';
import { declareWedged } from './wedge.js';

/** Users' queues with a job under way are banned. All other jobs start again. */
export function resetGt(gt: Gt, caller: string): void {
  const { device, log } = gt;
  if (device.wedged) return;
  log.info(`trying reset from ${caller} [xe]`);
  log.info('reset queued');
  log.info('reset started');
  device.gpu.stats.gt_resets++;
  device.kernel.trace.record(gt.track, 'reset', caller);

  const banned = new Refusal('ECANCELED', 'the queue is banned: its job was running at a GT reset');
  for (const queue of gt.queues) {
    if (queue.options.kind === 'user' && queue.jobs.first?.ring) queue.kill(banned);
    else queue.restart();
  }
  gt.tlb.reset();
  for (const forget of gt.afterReset) forget();

  if (!device.kernel.faults.take(device.pci, 'reset_failure')) {
    log.info('reset done');
    return;
  }
  log.err('reset failed (-ECANCELED)');
  declareWedged(device, 'a GT reset failed');
}
