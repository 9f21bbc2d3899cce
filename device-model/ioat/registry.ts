import { checkRoom, LIMITS } from '../kernel/limits.js';
import { Refusal } from '../kernel/refusal.js';
import type { Task } from '../kernel/task.js';
import { hex } from '../lib/format.js';
import { IntervalTree } from '../lib/interval-tree.js';
import type { AddressSpace } from '../mm/address-space.js';
import { PAGE_SIZE } from '../mm/backing.js';
import { permit, runLength, type Pte } from '../mm/page-table.js';
import { pageOf, showPages, type Pages } from '../mm/pages.js';
import { PeerMapping } from '../mm/peer-memory.js';
import { pinPages, unpinPages } from '../mm/pin.js';

export interface Registration extends Pages {
  /** Pinned host pages, or a peer's. */
  readonly memory: { readonly ptes: readonly Pte[]; readonly revoked?: string };
  /** Descriptors in the ring that point into it. */
  users: number;
}

/** Bus addresses that lie together. */
export interface Run {
  readonly address: number;
  readonly bytes: number;
  readonly registration: Registration;
}

/** The memory that a device without page faults may be pointed at. */
export class Registry extends IntervalTree<Registration> {
  constructor(private readonly mm: AddressSpace) {
    super();
  }

  /** A GPU that owns the range lends it where it is. Anything else is pinned on the host. */
  *register(pages: Pages): Task {
    checkRoom(this.size, LIMITS.registrations, 'registered ranges', 'ENOMEM');
    const memory = (yield* PeerMapping.acquire(this.mm, pages)) ?? {
      ptes: yield* pinPages(this.mm, pages),
    };
    this.insert({ first: pages.first, end: pages.end, memory, users: 0 });
  }

  *unregister(registration: Registration): Task {
    const { memory } = registration;
    this.remove(registration);
    if (memory instanceof PeerMapping) yield* memory.release();
    else unpinPages(this.mm.memory, memory.ptes);
  }

  /** As spdk_vtophys(): the bus address, and how much goes on from it, up to `most`. */
  translate(address: number, most: number, write: boolean): Run {
    const page = pageOf(address);
    const registration = this.at(page);
    if (!registration) {
      throw new Refusal(
        'EINVAL',
        `${hex(address)} is not registered, and I/OAT takes no page faults`,
        {
          remedy: 'write "register ADDR LEN" to ctl first',
        },
      );
    }
    const { ptes, revoked } = registration.memory;
    if (revoked !== undefined) {
      throw new Refusal('EINVAL', `${showPages(registration)} was revoked by its GPU: ${revoked}`, {
        remedy: 'unregister it, and register it again',
      });
    }
    const [index, offset] = [page - registration.first, address % PAGE_SIZE];
    const frame = permit(ptes[index] ?? 0, write);
    if (frame === 0)
      throw new Refusal('EINVAL', `${hex(address)} was read-only when it was registered`);
    const pages = runLength(ptes, index, Math.ceil((offset + most) / PAGE_SIZE));
    return {
      address: frame * PAGE_SIZE + offset,
      bytes: Math.min(most, pages * PAGE_SIZE - offset),
      registration,
    };
  }
}
