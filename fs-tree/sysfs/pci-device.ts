import { Refusal } from '../../device-model/kernel/refusal.js';
import { hex } from '../../device-model/lib/format.js';
import type { Machine } from '../../device-model/machine.js';
import type { PciSpec } from '../../device-model/machines/spec.js';
import type { PciBus } from '../../device-model/pci/bus.js';
import type { PciDevice, Sriov } from '../../device-model/pci/device.js';
import { hexDigits, quote } from '../text/bytes.js';
import type { Warn } from '../text/explain.js';
import { kstrtobool, untilNul } from '../text/kstrtox.js';
import { directory, each, link, numbered, readOnly, readWrite } from '../vfs/nodes.js';
import type { Collection, Directory, Entries } from '../vfs/nodes.js';
import { PAGE_SIZE } from '../vfs/semantics.js';
import { devicePath, driverPath, PCI_BUS } from './paths.js';
import { parsePciNumber, trigger } from './values.js';
import { xeFiles } from './xe-device.js';

/** A function's directory in `/sys/devices`, with those of the devices behind it. */
export function pciDeviceDirectory(machine: Machine, device: PciDevice): Directory {
  const { pci } = machine;
  const { spec, driver, physfn, sriov } = device;
  const xe = machine.xe.devices.get(device.name);
  const id = (value: number, digits: number) => readOnly(() => `${hex(value, digits)}\n`);
  return directory(
    {
      class: id(spec.class, 6),
      device: id(spec.device, 4),
      driver: () => driver && link(driverPath(driver)),
      driver_override: readWrite(
        () => `${device.driverOverride ?? '(null)'}\n`,
        (text, warn) => (device.driverOverride = parseOverride(text, warn)),
      ),
      modalias: readOnly(() => `${modalias(spec)}\n`),
      physfn: () => physfn && link(devicePath(physfn)),
      remove: !physfn && trigger(() => pci.remove(device), 0o220),
      revision: id(spec.revision, 2),
      subsystem: link(PCI_BUS),
      subsystem_device: id(spec.subsystemDevice, 4),
      subsystem_vendor: id(spec.subsystemVendor, 4),
      vendor: id(spec.vendor, 4),
      ...(sriov && sriovFiles(pci, device, sriov)),
      ...(xe && xeFiles(xe)),
    },
    {
      owner: device,
      collections: [
        devicesIn(machine, device.children),
        numbered('virtfn', sriov?.vfs ?? [], (vf) => link(devicePath(vf))),
      ],
    },
  );
}

export function devicesIn(machine: Machine, devices: Map<string, PciDevice>): Collection {
  return each(devices, (device) => pciDeviceDirectory(machine, device));
}

function sriovFiles(pci: PciBus, pf: PciDevice, sriov: Sriov): Entries {
  return {
    sriov_drivers_autoprobe: readWrite(
      () => `${Number(sriov.driversAutoprobe)}\n`,
      (text, warn) => (sriov.driversAutoprobe = kstrtobool(text, warn)),
    ),
    sriov_numvfs: readWrite(
      () => `${sriov.vfs.length}\n`,
      (text, warn) => {
        const remedy = `a number from 0 to ${sriov.totalVfs}`;
        pci.setNumVfs(pf, parsePciNumber(16, text, warn, remedy));
      },
    ),
    sriov_totalvfs: readOnly(() => `${sriov.totalVfs}\n`),
  };
}

/** driver_set_override keeps the first line as it is, and an empty one clears the override. */
function parseOverride(text: string, warn: Warn): string | undefined {
  if (text.length >= PAGE_SIZE - 1) {
    throw new Refusal('EINVAL', `a driver's name has at most ${PAGE_SIZE - 2} bytes`);
  }
  const [name = ''] = untilNul(text, warn).value.split('\n');
  if (/[^\w-]/.test(name)) {
    const remedy = name === '(null)' ? '\nremedy: a lone newline clears the override' : '';
    warn(`${quote(name)} is kept byte for byte, so no driver will match it${remedy}`);
  }
  return name || undefined;
}

function modalias(spec: PciSpec): string {
  const field = (tag: string, value: number, digits: number) =>
    tag + hexDigits(value, digits).toUpperCase();
  return [
    field('pci:v', spec.vendor, 8),
    field('d', spec.device, 8),
    field('sv', spec.subsystemVendor, 8),
    field('sd', spec.subsystemDevice, 8),
    field('bc', spec.class >> 16, 2),
    field('sc', (spec.class >> 8) & 0xff, 2),
    field('i', spec.class & 0xff, 2),
  ].join('');
}
