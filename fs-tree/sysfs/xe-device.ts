// What xe adds to a PCI device's directory while it is bound.
import type { XeDevice } from '../../device-model/xe/device.js';
import { directory, entriesFor, link, readOnly } from '../vfs/nodes.js';
import type { Directory, Entries } from '../vfs/nodes.js';
import { devicePath } from './paths.js';
import { survivabilityFile } from './survivability.js';
import { tileDirectory } from './xe-gt.js';

const DRM_MAJOR = 226;
const FIRST_RENDER_MINOR = 128;

export function xeFiles(xe: XeDevice): Entries {
  return {
    drm: () => xe.minor !== undefined && drmDirectory(xe, xe.minor),
    survivability_mode: () => survivabilityFile(xe),
    ...entriesFor(xe.tiles, (tile) => `tile${tile.id}`, tileDirectory),
  };
}

function drmDirectory(xe: XeDevice, card: number): Directory {
  const render = FIRST_RENDER_MINOR + card;
  const node = (minor: number) =>
    directory({
      dev: readOnly(() => `${DRM_MAJOR}:${minor}\n`),
      device: link(devicePath(xe.pci)),
    });
  return directory(
    { [`card${card}`]: node(card), [`renderD${render}`]: node(render) },
    { owner: xe },
  );
}
