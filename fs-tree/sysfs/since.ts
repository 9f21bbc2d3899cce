import { RELEASES, type ReleaseName } from '../../device-model/kernel/releases.js';
import type { XeDevice } from '../../device-model/xe/device.js';

const ORDER = Object.keys(RELEASES);

/** Whether the device's kernel has a file that came with release `first`. */
export const since = (first: ReleaseName, { kernel }: XeDevice): boolean =>
  ORDER.indexOf(kernel.release.name) >= ORDER.indexOf(first);
