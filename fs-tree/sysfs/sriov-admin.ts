import { PRIORITIES } from '../../device-model/xe/sriov/function.js';
import type { SchedulingName, SriovFunction } from '../../device-model/xe/sriov/function.js';
import type { PhysicalFunction } from '../../device-model/xe/sriov/pf.js';
import type { Warn } from '../text/explain.js';
import { kstrtobool, parseUnsigned } from '../text/kstrtox.js';
import { directory, entriesFor, link, readOnly, readWrite, writeOnly } from '../vfs/nodes.js';
import type { Directory } from '../vfs/nodes.js';
import { devicePath } from './paths.js';
import { parseChoice } from './values.js';

const TIMES = ['exec_quantum_ms', 'preempt_timeout_us'] as const;
const VF_PRIORITIES = PRIORITIES.slice(0, 2);

/** `sriov_admin/` (`xe_sriov_pf_sysfs.c`) */
export function sriovAdminDirectory(pf: PhysicalFunction): Directory {
  const bulk = (name: SchedulingName) => writeOnly(setter(pf, pf.functions, name, VF_PRIORITIES));
  return directory(
    {
      '.bulk_profile': () =>
        directory(entriesFor([...TIMES, 'sched_priority' as const], String, bulk)),
      ...entriesFor(
        pf.functions,
        ({ name }) => name.toLowerCase(),
        (fn) => functionDirectory(pf, fn),
      ),
    },
    { owner: pf },
  );
}

function functionDirectory(pf: PhysicalFunction, fn: SriovFunction): Directory {
  const { device } = pf;
  const isVf = fn.number > 0;
  const pci = isVf ? device.pci.sriov?.vfs[fn.number - 1] : device.pci;
  const time = (name: SchedulingName) =>
    readWrite(() => `${fn.common(name)}\n`, setter(pf, [fn], name));
  const showPriority = () => {
    const current = fn.common('sched_priority');
    const choices = isVf && current < VF_PRIORITIES.length ? VF_PRIORITIES : PRIORITIES;
    return `${choices.map((name, value) => (value === current ? `[${name}]` : name)).join(' ')}\n`;
  };
  return directory({
    device: pci && link(devicePath(pci)),
    profile: directory({
      ...entriesFor(TIMES, String, time),
      sched_priority: isVf
        ? readOnly(showPriority)
        : readWrite(showPriority, setter(pf, [fn], 'sched_priority')),
    }),
    stop:
      isVf &&
      writeOnly((text, warn) => {
        device.checkNotWedged();
        if (kstrtobool(text, warn)) fn.stop();
      }),
  });
}

function setter(
  { device }: PhysicalFunction,
  functions: readonly SriovFunction[],
  name: SchedulingName,
  priorities: readonly string[] = PRIORITIES,
) {
  return (text: string, warn: Warn) => {
    device.checkNotWedged();
    const value =
      name === 'sched_priority'
        ? parseChoice(priorities, text, warn)
        : Number(parseUnsigned(32, text, warn));
    for (const gt of device.gts) for (const fn of functions) fn.set(gt, name, value);
  };
}
