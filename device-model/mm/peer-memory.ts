import type { Task } from '../kernel/task.js';
import type { AddressSpace } from './address-space.js';
import type { DeviceMemory, Revocable } from './device-memory.js';
import type { Notifier } from './notifier.js';
import { frameOf, type Pte } from './page-table.js';
import { showPages, type Pages } from './pages.js';
import { unpinPages } from './pin.js';
import { faultRange } from './range-fault.js';

/** A range in a GPU's VRAM, lent to a DMA engine where it lies. */
export class PeerMapping implements Revocable {
  ptes: readonly Pte[] = [];
  /** Why the owner took it back. */
  revoked?: string;
  private owner?: DeviceMemory;
  private readonly notifier: Notifier;

  private constructor(
    private readonly mm: AddressSpace,
    private readonly pages: Pages,
  ) {
    this.notifier = mm.notifiers.insert(pages, ({ unmaps }) => {
      if (unmaps) this.revoke('it was unmapped');
      return undefined;
    });
  }

  /** Asks the GPU that has the first page whether all of the range is its own. */
  static *acquire(mm: AddressSpace, pages: Pages): Task<PeerMapping | undefined> {
    const { memory } = mm;
    const { lender } = memory.zoneOf(frameOf(mm.table.get(pages.first)));
    if (!lender) return undefined;
    const mapping = new PeerMapping(mm, pages);
    let ptes: Pte[] = [];
    try {
      ptes = yield* faultRange(mm, mapping.notifier, { pages, owner: lender.zone.name });
    } finally {
      if (ptes.length > 0 && ptes.every((pte) => memory.zoneOf(frameOf(pte)) === lender.zone))
        mapping.map(lender, ptes);
      else yield* mapping.notifier.remove();
    }
    return mapping.owner && mapping;
  }

  /** The owner's invalidation callback. A transfer that comes later finds `revoked`. */
  revoke(why: string): void {
    if (!this.owner || this.revoked !== undefined) return;
    this.revoked = why;
    this.step('revoke');
    this.unmap();
  }

  *release(): Task {
    if (this.revoked === undefined) this.unmap();
    this.revoked ??= 'it was unregistered';
    this.step('release');
    yield* this.notifier.remove();
  }

  private map(owner: DeviceMemory, ptes: readonly Pte[]): void {
    this.owner = owner;
    owner.peers.add(this);
    this.step('acquire');
    for (const pte of ptes) this.mm.memory.pin(frameOf(pte));
    this.step('get_pages');
    this.ptes = ptes;
    this.step('dma_map');
  }

  private unmap(): void {
    const { ptes } = this;
    this.ptes = [];
    this.step('dma_unmap');
    unpinPages(this.mm.memory, ptes);
    this.owner?.peers.delete(this);
    this.step('put_pages');
  }

  private step(name: string): void {
    const { mm, owner, pages } = this;
    if (owner)
      mm.kernel.trace.record(owner.track, `peer_${name}`, `${mm.track.owner} ${showPages(pages)}`);
  }
}
