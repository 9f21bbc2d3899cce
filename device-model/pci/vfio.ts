import type { Module, ModuleCode } from '../kernel/modules.js';
import { attempt, Refusal } from '../kernel/refusal.js';
import { idName } from './address.js';
import type { PciBus } from './bus.js';
import type { PciDevice, PciDriver } from './device.js';
import { DynamicIds } from './dynamic-ids.js';

/** Mode 0: `ids` has no file in sysfs. */
export const VFIO_PARAMETERS = { ids: { initial: '', mode: 0 } };

/** vfio-pci, as far as binding goes: no guest opens the device. */
export function vfioPci(pci: PciBus): ModuleCode {
  const dynamicIds = new DynamicIds();
  const driver: PciDriver = {
    name: 'vfio-pci',
    module: 'vfio_pci',
    dynamicIds,
    mismatch: ({ spec }) =>
      dynamicIds.match(spec)
        ? undefined
        : `vfio-pci takes ${idName(spec)} only after new_id or driver_override`,
    probe({ name, spec, sriov }: PciDevice) {
      if (spec.secondaryBus !== undefined) throw new Refusal('EINVAL', `${name} is a bridge`);
      if (sriov?.vfs.length) throw new Refusal('EBUSY', `${name} has VFs enabled`);
    },
    remove: () => undefined,
  };
  return {
    name: 'vfio_pci',
    parameters: VFIO_PARAMETERS,
    init({ values }: Module) {
      pci.register(driver);
      for (const text of String(values.get('ids')).split(',')) {
        const id = text.split(':').map((field) => parseInt(field, 16));
        if (id.length >= 2 && !id.some(Number.isNaN)) attempt(() => pci.addId(driver, id));
      }
    },
    exit() {
      pci.unregister(driver);
      dynamicIds.clear();
    },
  };
}
