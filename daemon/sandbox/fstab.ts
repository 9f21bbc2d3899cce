import { existsSync } from 'node:fs';
import { isWithin, mangle, mounts } from '../host/mount-table.js';

/** What runtimes read to count CPUs and find their memory limit. */
const KEPT = ['/sys/devices/system', '/sys/fs/cgroup'];

/** The ways to the host's devices that do not lead through /sys. */
const HIDDEN = ['/dev/dri', '/dev/dsa', '/dev/vfio', '/dev/accel', '/proc/bus/pci'];

const TAINTED = '/proc/sys/kernel/tainted';

/** A FUSE mount on the stage, and the path in the tree that it serves. */
export interface Staged {
  readonly directory: string;
  readonly subtree: string;
}

type Line = [source: string, target: string, type: string, options: string];

/** The mounts that turn a copy of the daemon's namespace into the command's. */
export function fstab(root: string, submounts: readonly Staged[]): string {
  const lines: Line[] = [
    ...submounts.map(({ directory, subtree }): Line => [directory, root + subtree, 'none', 'bind']),
    ...KEPT.filter(existsSync).flatMap((path) => readOnly(path, root + path)),
    ...HIDDEN.filter(existsSync).map((path): Line => ['xefs', path, 'tmpfs', 'ro,mode=755']),
    [root + TAINTED, TAINTED, 'none', 'bind'],
    // Last, because it covers the stage and the host's /sys.
    [`${root}/sys`, '/sys', 'none', 'rbind'],
  ];
  return lines.map((line) => `${line.map(mangle).join(' ')} 0 0\n`).join('');
}

/**
 * `ro` reaches only the top of a recursive bind, so each mount below is remounted. Their other
 * flags are repeated, as a user namespace may not drop them.
 */
function readOnly(source: string, target: string): Line[] {
  const table = mounts();
  const flagsAt = (path: string) => {
    const { flags = [] } = table.findLast(({ point }) => isWithin(path, point)) ?? {};
    return ['ro', ...flags.slice(1)].join(',');
  };
  const below = new Set(table.map(({ point }) => point).filter((p) => p.startsWith(`${source}/`)));
  return [
    [source, target, 'none', `rbind,${flagsAt(source)}`],
    ...[...below]
      .filter(existsSync)
      .map((point): Line => [
        'none',
        target + point.slice(source.length),
        'none',
        `remount,bind,${flagsAt(point)}`,
      ]),
  ];
}
