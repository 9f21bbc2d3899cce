import { checkRoom, LIMITS } from '../kernel/limits.js';
import { IntervalTree } from '../lib/interval-tree.js';
import { outside, type Pages } from './pages.js';

/** Ranges that users make. One limit covers the machine, since each process could reach its own. */
export class CountedRanges<T extends Pages> extends IntervalTree<T> {
  constructor(private readonly account: { ranges: number }) {
    super();
  }

  checkRoom(): void {
    const things = 'mappings, bound ranges and guest regions in all';
    checkRoom(this.account.ranges, LIMITS.ranges, things, 'ENOMEM');
  }

  /** Those that lose something if `pages` goes. Cutting one in two needs room for another. */
  affectedByCut(pages: Pages): T[] {
    const affected = this.overlapping(pages.first, pages.end);
    if (affected.some((range) => outside(range, pages).length === 2)) this.checkRoom();
    return affected;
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
