import { pciAddress, type PciAddress } from '../pci/address.js';
import { INTEL, PARTS } from './parts.js';
import type { MachineSpec, PciSpec } from './spec.js';

function intel(address: PciAddress, device: number, secondaryBus?: number): PciSpec {
  const part = PARTS.get(device);
  if (!part) throw new Error(`no part has the id ${device}`);
  const ids = { vendor: INTEL, device, revision: 0, subsystemVendor: INTEL, subsystemDevice: 0 };
  const { gpu, totalVfs = 0 } = part;
  return { address, ...ids, class: part.class, secondaryBus, totalVfs, gpu };
}

export const DEFAULT_MACHINE: MachineSpec = {
  pci: [
    intel(pciAddress(0, 0x00, 0x00, 0), 0x6400),
    intel(pciAddress(0, 0x00, 0x02, 0), 0x64a0),
    intel(pciAddress(0, 0x00, 0x1c, 0), 0xa838, 0x03),
    intel(pciAddress(0, 0x00, 0x1f, 0), 0xa807),
    intel(pciAddress(0, 0x03, 0x00, 0), 0xe211),
    intel(pciAddress(0, 0x6a, 0x01, 0), 0x0b25),
    intel(pciAddress(0, 0x80, 0x04, 0), 0x2021),
  ],
};
