// A flat model of one process's memory. It knows nothing of pages, devices or time.
import assert from 'node:assert/strict';

/** A write that a device has been given, and will make at some time. */
export interface PendingWrite {
  readonly source: number | undefined;
  readonly target: number;
  readonly values: Set<number>;
  /** The target was wiped meanwhile, perhaps after the write had landed. */
  wiped: boolean;
}

/** Each write has a value of its own, so a read that gets a stale or a stray one shows. */
export class FlatMemory {
  /** More than one value where a write that failed may or may not have landed. */
  private readonly possible = new Map<number, Set<number>>();
  private readonly pending = new Set<PendingWrite>();

  isBusy(address: number): boolean {
    return [...this.pending].some(({ source, target }) => source === address || target === address);
  }

  wrote(address: number, value: number): void {
    this.possible.set(address, new Set([value]));
  }

  read(address: number, value: number): void {
    const possible = this.valuesAt(address);
    assert(
      possible.has(value),
      `0x${address.toString(16)} holds ${value}, not ${[...possible].join(' or ')}`,
    );
    this.wrote(address, value);
  }

  wipe(start: number, end: number): void {
    const isInside = (address = -1) => address >= start && address < end;
    for (const address of this.possible.keys())
      if (isInside(address)) this.possible.delete(address);
    for (const write of this.pending) {
      if (isInside(write.source)) write.values.add(0);
      write.wiped ||= isInside(write.target);
    }
  }

  begin(target: number, from: { source: number } | { value: number }): PendingWrite {
    const source = 'source' in from ? from.source : undefined;
    const values = new Set('source' in from ? this.valuesAt(from.source) : [from.value]);
    const write = { source, target, values, wiped: false };
    this.pending.add(write);
    return write;
  }

  end(write: PendingWrite, succeeded: boolean): void {
    const earlier = succeeded && !write.wiped ? [] : this.valuesAt(write.target);
    this.possible.set(write.target, new Set([...earlier, ...write.values]));
    this.pending.delete(write);
  }

  private valuesAt(address: number): Set<number> {
    return this.possible.get(address) ?? new Set([0]);
  }
}
