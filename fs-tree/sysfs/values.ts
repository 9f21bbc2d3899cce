// Ways of reading a write that several files of the driver core share.
import { asRefusal, Refusal } from '../../device-model/kernel/refusal.js';
import type { PciBus } from '../../device-model/pci/bus.js';
import type { PciDevice } from '../../device-model/pci/device.js';
import { quote } from '../text/bytes.js';
import type { Warn } from '../text/explain.js';
import { chomp, parseUnsigned, untilNul } from '../text/kstrtox.js';
import { misspelledPciName } from '../text/pci-name.js';
import { writeOnly, type Attribute } from '../vfs/nodes.js';

/** bus_find_device_by_name compares names; it does not parse an address. */
export function parseDevice(pci: PciBus, text: string, warn: Warn): PciDevice {
  const name = chomp(untilNul(text, warn));
  const device = pci.devices.get(name.value);
  if (device) return device;

  const misspelled = misspelledPciName(name.value);
  const reason = misspelled
    ? `${quote(name.value)} is ${misspelled.slip}`
    : `no PCI device is named ${quote(name.value)}`;
  const remedy = misspelled
    ? `write ${misspelled.name}`
    : 'one name from /sys/bus/pci/devices in each write';
  throw new Refusal('ENODEV', reason, { excerpt: name, remedy });
}

/** The PCI core answers EINVAL to any bad number, even one that is only too large. */
export function parsePciNumber(bits: 16 | 64, text: string, warn: Warn, remedy: string): number {
  try {
    return Number(parseUnsigned(bits, text, warn));
  } catch (error) {
    const { message, details } = asRefusal(error);
    throw new Refusal('EINVAL', message, { ...details, remedy });
  }
}

/** A file such as `remove`: any number but 0 sets it off. */
export function trigger(action: () => void, mode?: number): Attribute {
  return writeOnly((text, warn) => {
    if (parsePciNumber(64, text, warn, 'write 1') !== 0) action();
  }, mode);
}
