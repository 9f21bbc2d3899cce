import type { PciAddress } from '../pci/address.js';
import type { Platform } from '../xe/platforms.js';

/** The hardware of a machine, with every default filled in. */
export interface MachineSpec {
  readonly pci: readonly PciSpec[];
}

export interface PciSpec {
  readonly address: PciAddress;
  readonly vendor: number;
  readonly device: number;
  /** Class, subclass and programming interface. */
  readonly class: number;
  readonly revision: number;
  readonly subsystemVendor: number;
  readonly subsystemDevice: number;
  /** On a bridge: the bus behind it. */
  readonly secondaryBus?: number;
  /** 0 without the SR-IOV capability. */
  readonly totalVfs: number;
  readonly gpu?: GpuSpec;
}

export interface GpuSpec {
  readonly platform: Platform;
  /** `enum xe_subplatform`; 0 if none. */
  readonly subplatform: number;
  readonly tiles: number;
  /** Bytes over all tiles; 0 on an integrated part. */
  readonly vram: number;
  /** Per tile. */
  readonly dss: number;
  readonly eusPerDss: number;
  /** The engines that the fuses leave on each tile. */
  readonly engines: number;
}
