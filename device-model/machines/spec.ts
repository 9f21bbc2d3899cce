import type { Argument } from '../kernel/modules.js';
import type { PciAddress } from '../pci/address.js';
import type { FirmwareKind } from '../xe/firmware/catalogue.js';
import type { Platform } from '../xe/platforms.js';

/** The hardware of a machine and how it boots, with every default filled in. */
export interface MachineSpec {
  readonly pci: readonly PciSpec[];
  readonly platform: readonly PlatformDeviceSpec[];
  /** Loaded at boot, in this order. */
  readonly modules: readonly string[];
  readonly moduleOptions: ReadonlyMap<string, readonly Argument[]>;
}

export interface Supplier {
  readonly name: string;
  /** Not waited for if the machine lacks it. */
  readonly optional: boolean;
}

interface DeviceSpec {
  readonly suppliers: readonly Supplier[];
  /** What binds it at boot: that driver, `none`, or if undefined any that matches. */
  readonly bootDriver?: string;
}

export const PLATFORM_TYPES = ['iommu', 'memory-controller'] as const;

export interface PlatformDeviceSpec extends DeviceSpec {
  readonly name: string;
  readonly type: (typeof PLATFORM_TYPES)[number];
}

export interface PciSpec extends DeviceSpec {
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
  readonly isVf?: boolean;
  readonly bootVfs: number;
  /** Lines of `inject`, armed at boot. */
  readonly bootFaults: readonly (readonly string[])[];
  readonly gpu?: GpuSpec;
  readonly dma?: 'dsa' | 'ioat';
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
  readonly maxMhz: number;
  /** Installed versions that differ from the ones that the driver wants; `none` if missing. */
  readonly firmware: Readonly<Partial<Record<FirmwareKind, string>>>;
}
