import { Refusal } from '../../device-model/kernel/refusal.js';
import type { Machine } from '../../device-model/machine.js';
import type { Handle, Process } from '../../device-model/process/process.js';
import { Client } from '../../device-model/xe/client.js';
import { misspelledPciName, scanPciName } from '../text/pci-name.js';
import { directory, each, listing, value, type Directory } from '../vfs/nodes.js';
import { clientDirectory } from './gpu-client.js';
import { mapsFile, memFile, memoryControl } from './memory.js';

/** `processes/` */
export function processesDirectory(machine: Machine): Directory {
  const { processes } = machine;
  return listing(
    each(processes, (one) => processDirectory(machine, one)),
    {
      make(name) {
        // FUSE has already replaced bytes that are not UTF-8, so such a name could not be listed.
        if (/[\p{Cc}\ufffd]/u.test(name))
          throw new Refusal('EINVAL', 'a name must be printable UTF-8');
        processes.spawn(name);
      },
      remove: (name) => processes.close(name),
    },
  );
}

function processDirectory(machine: Machine, owner: Process): Directory {
  const { mm, handles } = owner;
  return directory(
    {
      ctl: () => memoryControl(mm),
      maps: () => mapsFile(mm),
      mem: () => memFile(machine.clock, mm),
      pasid: value(() => owner.pasid),
    },
    {
      owner,
      collections: [each(handles, handleDirectory)],
      make: (name) => handles.set(name, open(machine, owner, name)),
      remove: (name) => handles.close(name),
    },
  );
}

function open(machine: Machine, owner: Process, name: string): Handle {
  const misspelled = misspelledPciName(name);
  if (misspelled)
    throw new Refusal('EINVAL', `this is ${misspelled.slip}`, {
      remedy: `name it ${misspelled.name}`,
    });
  if (scanPciName(name) !== undefined) return new Client(machine.xe.running(name), owner);
  throw new Refusal('EINVAL', 'a process cannot open this', { remedy: "a GPU's address" });
}

function handleDirectory(handle: Handle): Directory | undefined {
  if (handle instanceof Client) return clientDirectory(handle);
  return undefined;
}
