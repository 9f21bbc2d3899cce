import { hex } from '../../device-model/lib/format.js';
import { pcodeScratch } from '../../device-model/xe/cs/registers.js';
import type { XeDevice } from '../../device-model/xe/device.js';
import { readOnly, type Attribute } from '../vfs/nodes.js';

const CAPABILITY_INFO = pcodeScratch(0);

/** A device's `survivability_mode`, which exists only in that mode. */
export function survivabilityFile(xe: XeDevice): Attribute | undefined {
  if (!xe.survivability) return undefined;
  const { type } = xe.survivability;
  const reports = {
    registers: () =>
      `Capability Info: ${hex(CAPABILITY_INFO)} - ${hex(xe.gpu.register(CAPABILITY_INFO).read())}\n`,
    'type and registers': () => `Survivability mode type: ${type}\n`,
    directory: () => `${type}\n`,
  };
  return { ...readOnly(reports[xe.kernel.release.survivabilityReport], 0o400), owner: xe };
}
