import type { Machine } from '../device-model/machine.js';
import { xeSubsystem } from './configfs/xe.js';
import { labSubsystem } from './lab/lab.js';
import { devicesDirectory } from './sysfs/devices.js';
import { pciBusDirectory } from './sysfs/pci-bus.js';
import { taintedFile } from './proc/tainted.js';
import type { FileSystem, Notice } from './vfs/file-system.js';
import { NodeFileSystem } from './vfs/node-file-system.js';
import { directory, filesystem } from './vfs/nodes.js';
import { Reporter } from './vfs/reporter.js';
import { SEMANTICS } from './vfs/semantics.js';

/** The files of `machine`. From now on, what the machine has to say goes to `notify`. */
export function createTree(
  machine: Machine,
  notify: (notice: Notice) => void = () => undefined,
): FileSystem {
  const reporter = new Reporter(notify);
  machine.observer = reporter;

  const root = directory({
    proc: filesystem(SEMANTICS.proc, {
      sys: directory({ kernel: directory({ tainted: taintedFile(machine.log) }) }),
    }),
    sys: filesystem(SEMANTICS.sysfs, {
      bus: directory({ pci: pciBusDirectory(machine.pci) }),
      devices: devicesDirectory(machine),
      fs: directory({ cgroup: directory() }), // `xefs run` mounts the host's here.
      kernel: directory({
        config: filesystem(SEMANTICS.configfs, {
          xe: () => xeSubsystem(machine),
          xefs: labSubsystem(machine, reporter),
        }),
        debug: filesystem(SEMANTICS.debugfs, {}),
      }),
    }),
  });
  return new NodeFileSystem(root, reporter, (call) => machine.turn(call));
}
