import { checkRoom, LIMITS } from '../kernel/limits.js';
import { IntervalTree } from '../lib/interval-tree.js';
import type { Pages } from './pages.js';

/** Ranges that users make. One limit covers the machine, since each process could reach its own. */
export class CountedRanges<T extends Pages> extends IntervalTree<T> {
  constructor(private readonly account: { ranges: number }) {
    super();
  }

  checkRoom(): void {
    const things = 'mappings, bound ranges and guest regions in all';
    checkRoom(this.account.ranges, LIMITS.ranges, things, 'ENOMEM');
  }

  override insert(range: T): void {
    super.insert(range);
    this.account.ranges++;
  }

  override remove(range: T): void {
    const before = this.size;
    super.remove(range);
    this.account.ranges -= before - this.size;
  }
}
