import { spawn, spawnSync, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { boot } from '../boot.js';
import { Failure, firstLine } from '../failure.js';
import { loadFuse, requireFuseDevice } from '../fuse/addon.js';
import { mountFuse } from '../fuse/mount.js';
import { Log } from '../log.js';
import type { Options } from '../options.js';
import { fstab } from './fstab.js';

/** Any directory that exists and that the daemon never reads: a temporary one could be leaked. */
const STAGE = '/sys/bus';
const FSTAB = `${STAGE}/fstab`;

const filesystem = (type: string, subtree: string) => ({
  directory: `${STAGE}/${type}`,
  source: type,
  subtype: type,
  subtree,
});

const ROOT = filesystem('sysfs', '');
const SUBMOUNTS = [
  filesystem('configfs', '/sys/kernel/config'),
  filesystem('debugfs', '/sys/kernel/debug'),
];

/** Waits for the FUSE mounts, makes the command's namespace, and keeps it until we are gone. */
const HOLDER = `read -r _ && exec unshare --mount /bin/sh -c '
  mount --no-mtab --no-canonicalize --all --fstab ${FSTAB} && echo ready && read -r _'`;

/**
 * The daemon's side of `xefs run`: a tmpfs in its own mount namespace, with the FUSE mounts on it.
 * The daemon stays outside the command's namespace, where its own reads of /sys would come back
 * to it.
 */
export class Stage {
  private readonly holder: ChildProcessWithoutNullStreams;
  private readonly held: Promise<string | undefined>;

  /** Does all that needs no options, while the launcher is still parsing them. */
  constructor(name: string) {
    requireFuseDevice();
    const mount = spawnSync('mount', ['--no-mtab', '-t', 'tmpfs', '-o', 'mode=700', name, STAGE]);
    if (mount.status !== 0) throw cannotMount(mount.error?.message ?? mount.stderr.toString());

    this.holder = spawn('/bin/sh', ['-c', HOLDER, 'xefs-holder']);
    // A holder that has died is reported when it closes.
    this.holder.stdin.on('error', () => undefined);
    this.held = new Promise((resolve) => {
      let complaint = '';
      this.holder.stderr.on('data', (data: Buffer) => (complaint += data.toString()));
      this.holder.stdout.once('data', () => resolve(undefined));
      this.holder.on('close', () => resolve(complaint));
    });
    loadFuse();
  }

  /** Boots the machine, and returns the pid of a process in the command's namespace. */
  async serve(options: Options, stderr: number): Promise<number> {
    const log = new Log(options, stderr);
    const tree = boot(options, log);
    const submounts = SUBMOUNTS.filter(({ subtree }) => tree.stat(subtree));
    writeFileSync(FSTAB, fstab(ROOT.directory, submounts));
    await Promise.all(
      [ROOT, ...submounts].map((mount) => {
        mkdirSync(mount.directory);
        return mountFuse(tree, log, mount);
      }),
    );

    this.holder.stdin.write('\n');
    const complaint = await this.held;
    if (complaint !== undefined || !this.holder.pid) throw cannotMount(complaint ?? '');
    return this.holder.pid;
  }
}

function cannotMount(complaint: string): Failure {
  return new Failure(
    `cannot set up the private /sys (${firstLine(complaint)}); check that /sys is mounted, ` +
      'and that no security policy such as AppArmor forbids mounts',
  );
}
