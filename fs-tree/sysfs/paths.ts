// Where things live, for the links that lead to them.
import { busName } from '../../device-model/pci/address.js';
import type { PciDevice } from '../../device-model/pci/device.js';

export const PCI_BUS = '/sys/bus/pci';

export const driverPath = (driver: { name: string }): string => `${PCI_BUS}/drivers/${driver.name}`;

export function devicePath({ parent, address, name }: PciDevice): string {
  return `${parent ? devicePath(parent) : `/sys/devices/pci${busName(address)}`}/${name}`;
}
