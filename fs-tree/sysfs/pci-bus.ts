import type { Driver } from '../../device-model/base/driver-core.js';
import type { PciBus } from '../../device-model/pci/bus.js';
import type { PciDevice } from '../../device-model/pci/device.js';
import { quote } from '../text/bytes.js';
import type { Warn } from '../text/explain.js';
import { directory, each, link, listing, readWrite, writeOnly } from '../vfs/nodes.js';
import type { Directory } from '../vfs/nodes.js';
import { devicePath } from './paths.js';
import { parseDevice, trigger } from './values.js';

/** `/sys/bus/pci` */
export function pciBusDirectory(pci: PciBus): Directory {
  return directory({
    devices: listing(each(pci.devices, (device) => link(devicePath(device)))),
    drivers: listing(each(pci.drivers, (driver) => driverDirectory(pci, driver))),
    drivers_autoprobe: readWrite(
      () => `${Number(pci.autoprobe)}\n`,
      (text, warn) => (pci.autoprobe = parseAutoprobe(text, warn)),
    ),
    drivers_probe: writeOnly((text, warn) => pci.probe(parseDevice(pci, text, warn))),
    rescan: trigger(() => pci.rescan()),
  });
}

function driverDirectory(pci: PciBus, driver: Driver<PciDevice>): Directory {
  const bound = each(pci.devices, (device) => device.driver === driver && link(devicePath(device)));
  return directory(
    {
      bind: writeOnly((text, warn) => pci.bind(driver, parseDevice(pci, text, warn))),
      unbind: writeOnly((text, warn) => pci.unbind(driver, parseDevice(pci, text, warn))),
    },
    { owner: driver, collections: [bound] },
  );
}

/** drivers_autoprobe_store does not use kstrtobool: all that does not start with 0 is on. */
function parseAutoprobe(text: string, warn: Warn): boolean {
  const on = !text.startsWith('0');
  if (!/^[01]\s*$/.test(text)) {
    warn(`${quote(text.trimEnd())} was taken as ${Number(on)}: only a leading 0 turns this off`);
  }
  return on;
}
