import { LIMITS } from '../kernel/limits.js';
import type { RegisterFile } from './cs/register-file.js';
import type { XeDevice } from './device.js';
import type { Gt } from './gt.js';
import type { ExecQueue } from './sched/exec-queue.js';
import { BatchPool } from './vm/batch-pool.js';
import { Ggtt } from './vm/ggtt.js';

/** A die with its own registers, GGTT and memory, and one or two GTs. */
export class Tile {
  readonly ggtt: Ggtt;
  readonly pool: BatchPool;
  readonly gts: Gt[] = [];
  migrateQueue?: ExecQueue;

  constructor(
    readonly device: XeDevice,
    readonly id: number,
    readonly registers: RegisterFile,
  ) {
    this.ggtt = new Ggtt(device.kernel.memory);
    this.pool = new BatchPool(this.ggtt, LIMITS.batchPoolBytes);
    device.onRemove(() => {
      this.pool.destroy();
    });
  }
}
