import type { Machine } from '../../device-model/machine.js';
import { toBytes } from '../text/bytes.js';
import { each, filesystem, listing, readOnly, type Directory } from '../vfs/nodes.js';
import type { Reporter } from '../vfs/reporter.js';
import { SEMANTICS } from '../vfs/semantics.js';
import { labDevice } from './device.js';
import { logFiles } from './log.js';
import { modulesFile } from './modules.js';

/** `/sys/kernel/config/xefs`: what only a simulator can offer. */
export function labSubsystem(machine: Machine, reporter: Reporter): Directory {
  return filesystem(SEMANTICS.lab, {
    devices: listing(each(machine.pci.devices, (device) => labDevice(machine, device))),
    ...logFiles(machine.log),
    modules: modulesFile(machine),
    why: readOnly(() => toBytes(reporter.why)),
  });
}
