import type { Machine } from '../../device-model/machine.js';
import { directory, each, listing, type Directory } from '../vfs/nodes.js';
import { devicesIn } from './pci-device.js';

/** `/sys/devices` */
export function devicesDirectory(machine: Machine): Directory {
  const { roots } = machine.pci;
  const hostBridges = {
    keys: () => [...roots.keys()].map((bus) => `pci${bus}`),
    get: (name: string) => (name.startsWith('pci') ? roots.get(name.slice(3)) : undefined),
  };
  return directory(
    { system: directory() }, // `xefs run` mounts the host's here.
    { collections: [each(hostBridges, (devices) => listing(devicesIn(machine, devices)))] },
  );
}
