import { Refusal } from '../../device-model/kernel/refusal.js';
import type { IntervalTree } from '../../device-model/lib/interval-tree.js';
import { overlap, showPages, type Pages } from '../../device-model/mm/pages.js';

/** A set of ranges as it will be after the lines of a write so far, none of which is done yet. */
export class PlannedRanges {
  private readonly added: Pages[] = [];
  private readonly removed = new Set<Pages>();

  constructor(
    private readonly existing: IntervalTree<Pages>,
    /** `registered`, `mapped` */
    private readonly adjective: string,
  ) {}

  add(pages: Pages): void {
    const [taken] = this.overlapping(pages);
    if (taken) throw new Refusal('EEXIST', `${showPages(taken)} is ${this.adjective} already`);
    this.added.push(pages);
  }

  /** Ranges go whole, as they came. */
  remove(pages: Pages): void {
    const found = this.overlapping(pages);
    const cut = found.find(({ first, end }) => first < pages.first || end > pages.end);
    if (cut)
      throw new Refusal(
        'EINVAL',
        `${showPages(cut)} was ${this.adjective} as one, and goes only as one`,
      );
    if (found.length === 0)
      throw new Refusal('EINVAL', `nothing in ${showPages(pages)} is ${this.adjective}`);
    for (const range of found) this.removed.add(range);
  }

  private overlapping(pages: Pages): Pages[] {
    const all = [
      ...this.existing.overlapping(pages.first, pages.end),
      ...this.added.filter((each) => overlap(each, pages)),
    ];
    return all.filter((range) => !this.removed.has(range));
  }
}
