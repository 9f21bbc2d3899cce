import { Refusal } from '../kernel/refusal.js';
import type { Supplier } from '../machines/spec.js';

/** A device on any bus, as far as probe order is concerned. */
export interface Consumer {
  readonly name: string;
  readonly suppliers: readonly Supplier[];
  readonly bus: string;
  isBound(): boolean;
  probe(): void;
  unbind(): void;
}

/** Probe order across buses: device links, and the deferred list of `drivers/base/dd.c`. */
export class Suppliers {
  /** What `devices_deferred` shows: each waiting device, and the supplier that it waits for. */
  readonly deferred = new Map<Consumer, string>();
  private readonly devices = new Map<string, Consumer>();
  private readonly linked = new Set<Consumer>();

  add(device: Consumer): void {
    this.devices.set(device.name, device);
    if (device.suppliers.length > 0) this.linked.add(device);
  }

  remove(name: string): void {
    const device = this.devices.get(name);
    if (!device) return;
    this.devices.delete(name);
    this.linked.delete(device);
    this.deferred.delete(device);
  }

  /** The supplier that is not ready, if any. One that does not exist at all is ENODEV. */
  awaited(name: string): string | undefined {
    const suppliers = this.devices.get(name)?.suppliers ?? [];
    const absent = suppliers.find((each) => !each.optional && !this.devices.has(each.name));
    if (absent) {
      throw new Refusal('ENODEV', `${name} needs ${absent.name}, which this machine does not have`);
    }
    return suppliers.find((each) => this.devices.get(each.name)?.isBound() === false)?.name;
  }

  defer(name: string, supplier: string): void {
    const device = this.devices.get(name);
    if (device) this.deferred.set(device, supplier);
  }

  /** Any successful probe may have been the one that the others were waiting for. */
  retryDeferred(): void {
    const waiting = [...this.deferred.keys()];
    this.deferred.clear();
    for (const device of waiting) device.probe();
    for (const device of waiting) {
      // One may have been put back just before its supplier, later in the list, was bound.
      const supplier = this.deferred.get(device);
      if (supplier === undefined || !this.devices.get(supplier)?.isBound()) continue;
      this.retryDeferred();
    }
  }

  /** A supplier goes only after its consumers, which then wait for it to come back. */
  unbindConsumersOf(supplier: string): void {
    for (const device of this.linked) {
      if (!device.isBound() || !device.suppliers.some(({ name }) => name === supplier)) continue;
      device.unbind();
      this.deferred.set(device, supplier);
    }
  }
}
