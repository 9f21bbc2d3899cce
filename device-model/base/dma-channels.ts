import { RangeAllocator } from '../lib/range-allocator.js';
import type { PciDevice } from '../pci/device.js';

export interface DmaChannel {
  /** `dmaNchan0` */
  readonly name: string;
  readonly number: number;
  readonly pci: PciDevice;
  /** What its driver keeps for it. */
  readonly provider: object;
}

/** The dmaengine class. Here each DMA device has one channel. */
export class DmaChannels {
  readonly byName = new Map<string, DmaChannel>();
  private readonly numbers = new RangeAllocator(0, 2 ** 20);

  add(provider: object, pci: PciDevice): DmaChannel {
    const number = this.numbers.allocate(1) ?? 0;
    const channel = { name: `dma${number}chan0`, number, pci, provider };
    this.byName.set(channel.name, channel);
    return channel;
  }

  delete(provider: object): void {
    const channel = [...this.byName.values()].find((each) => each.provider === provider);
    if (!channel) return;
    this.byName.delete(channel.name);
    this.numbers.free(channel.number, 1);
  }
}
