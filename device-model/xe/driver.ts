import type { Kernel } from '../kernel/kernel.js';
import { Refusal } from '../kernel/refusal.js';
import { plural } from '../lib/format.js';
import { RangeAllocator } from '../lib/range-allocator.js';
import type { PciSpec } from '../machines/spec.js';
import { idName } from '../pci/address.js';
import type { PciBus } from '../pci/bus.js';
import type { PciDevice, PciDriver } from '../pci/device.js';
import { XeConfigfs } from './configfs.js';
import { XeDevice } from './device.js';
import { Gpu } from './gpu.js';
import { probe } from './probe/probe.js';
import { UNLIMITED_VFS } from './settings.js';

/** The xe module. */
export class XeDriver implements PciDriver {
  readonly name = 'xe';
  readonly parameters = { max_vfs: UNLIMITED_VFS };
  readonly configfs: XeConfigfs;
  /** The devices that it is bound to, by address. */
  readonly devices = new Map<string, XeDevice>();
  readonly minors = new RangeAllocator(0, 2 ** 20);
  private readonly gpus = new WeakMap<PciSpec, Gpu>();

  constructor(
    readonly kernel: Kernel,
    readonly pci: PciBus,
  ) {
    this.configfs = new XeConfigfs(kernel, pci, this.parameters);
  }

  /** The silicon behind a function, bound or not; undefined if it is no Xe GPU. */
  gpuOf({ spec }: PciDevice): Gpu | undefined {
    if (!spec.gpu) return undefined;
    const gpu = this.gpus.get(spec) ?? new Gpu(spec.gpu);
    this.gpus.set(spec, gpu);
    return gpu;
  }

  mismatch(pci: PciDevice): string | undefined {
    return pci.spec.gpu ? undefined : notXe(pci);
  }

  probe(pci: PciDevice): void {
    const gpu = this.gpuOf(pci);
    if (!gpu) throw new Refusal('ENODEV', `${notXe(pci)}; forced on it, a real xe would oops`);
    const device = new XeDevice(this, pci, gpu);
    try {
      probe(device);
    } catch (error) {
      device.remove();
      throw error;
    }
    this.devices.set(pci.name, device);
  }

  remove(pci: PciDevice): void {
    if (pci.sriov?.vfs.length) this.configureSriov(pci, 0);
    this.devices.get(pci.name)?.remove();
    this.devices.delete(pci.name);
    if (pci.sriov) pci.sriov.totalVfs = pci.spec.totalVfs;
    const group = this.configfs.groups.get(pci.name);
    if (group && this.kernel.release.unbindClearsSurvivability) {
      group.settings = { ...group.settings, survivabilityMode: false };
    }
  }

  configureSriov(pci: PciDevice, count: number): void {
    const log = this.devices.get(pci.name)?.drm.nested('PF: ');
    const { vfs = [], totalVfs = 0 } = pci.sriov ?? {};
    if (count > 0) {
      this.pci.enableVfs(pci, count);
      log?.info(`Enabled ${count} of ${plural(totalVfs, 'VF')}`);
    } else {
      const enabled = vfs.length;
      this.pci.disableVfs(pci);
      log?.info(`Disabled ${plural(enabled, 'VF')}`);
    }
  }
}

const notXe = (pci: PciDevice): string => `${pci.name} (${idName(pci.spec)}) is not an Xe GPU`;
