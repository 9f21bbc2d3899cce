import { spawn, spawnSync, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { boot } from '../boot.js';
import { Failure, firstLine } from '../failure.js';
import { loadFuse, requireFuseDevice } from '../fuse/addon.js';
import { BAR_SUBTREE, mountFuse } from '../fuse/mount.js';
import { Log } from '../log.js';
import type { Options } from '../options.js';
import { bind, bindAll, fstab, hideHostDevices, keepHostFiles, PROC_FILES } from './fstab.js';
import { Kit } from './kit.js';
import { BARS, KIT } from './places.js';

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
const MAPPABLE = { ...filesystem('bars', BAR_SUBTREE), mappable: true };

/**
 * Waits for the FUSE mounts, makes the command's namespace, and keeps it until we are gone. The
 * stage is dropped from it, or `grep debugfs /proc/mounts` would find a covered path first.
 */
const HOLDER = `read -r _ && exec unshare --mount /bin/sh -c '
  (cd ${STAGE} && mount --no-mtab --no-canonicalize --all --fstab ${FSTAB} &&
    exec umount --no-mtab --no-canonicalize --internal-only --lazy /proc/self/cwd) || exit
  [ ! -s ${KIT}/fstab ] || mount --no-mtab --all --fstab ${KIT}/fstab
  echo ready && read -r _'`;

/**
 * The daemon's side of `xefs run`: a tmpfs in its own mount namespace, with the FUSE mounts on it.
 * The daemon stays outside the command's namespace, where its own reads of /sys would come back
 * to it.
 */
export class Stage {
  private readonly holder: ChildProcessWithoutNullStreams;
  private readonly kit: Kit;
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
    this.kit = new Kit(`${STAGE}/kit`);
    loadFuse();
  }

  /** Boots the machine, and returns the pid of a process in the command's namespace. */
  async serve(options: Options, stderr: number): Promise<number> {
    const log = new Log(options, stderr);
    const tree = boot(options, log, BARS);
    const procFiles = PROC_FILES.filter((path) => existsSync(path) && tree.stat(path));
    writeFileSync(
      FSTAB,
      fstab([
        ...SUBMOUNTS.map(({ directory, subtree }) => bind(directory, ROOT.directory + subtree)),
        ...keepHostFiles(ROOT.directory),
        ...hideHostDevices(),
        ...procFiles.map((path) => bind(ROOT.directory + path, path)),
        ...this.kit.mounts,
        bind(MAPPABLE.directory, BARS),
        // Last, because it covers the stage and the host's /sys.
        bindAll(`${ROOT.directory}/sys`, '/sys'),
      ]),
    );
    await Promise.all(
      [ROOT, ...SUBMOUNTS, MAPPABLE].map((mount) => {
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
