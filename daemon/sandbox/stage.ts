import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { boot } from '../boot.js';
import { Failure, firstLine } from '../failure.js';
import { loadFuse, requireFuseDevice } from '../fuse/addon.js';
import { LateTree } from '../fuse/late-tree.js';
import { BAR_SUBTREE, mountFuse } from '../fuse/mount.js';
import type { LogWatch } from '../log-watch.js';
import { Log } from '../log.js';
import type { Options } from '../options.js';
import { bind, bindAll, fstab, hideHostDevices, keepHostFiles, PROC_FILES } from './fstab.js';
import { killInhabitants } from './inhabitants.js';
import { Kit } from './kit.js';
import { BARS, KIT } from './places.js';

/** Any directory that exists and that the daemon never reads: a temporary one could be leaked. */
const STAGE = '/sys/bus';
const FSTAB = `${STAGE}/fstab`;

/** `mount --all` skips a bind that looks like one already made, as those of an outer run would. */
const SUFFIX = existsSync(KIT) ? `.${process.pid}` : '';

const filesystem = (type: string, subtree: string) => ({
  directory: `${STAGE}/${type}`,
  source: type + SUFFIX,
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
 * Mounts the stage, waits for the FUSE mounts, makes the command's namespace, and keeps it until we
 * are gone. It prints a line after each step. The stage is dropped from that namespace, or
 * `grep debugfs /proc/mounts` would find a covered path first.
 */
const HOLDER = `mount --no-mtab --no-canonicalize -t tmpfs -o mode=700 "$1" ${STAGE} && echo &&
  read -r _ && exec unshare --mount --propagation=slave /bin/sh -c '
  (cd ${STAGE} && mount --no-mtab --no-canonicalize --all --fstab ${FSTAB} &&
    exec umount --no-mtab --no-canonicalize --internal-only --lazy /proc/self/cwd) || exit
  [ ! -s ${KIT}/fstab ] || mount --no-mtab --all --fstab ${KIT}/fstab
  echo && read -r _'`;

/**
 * The daemon's side of `xefs run`: a tmpfs in its own mount namespace, with the FUSE mounts on it.
 * The daemon stays outside the command's namespace, where its own reads of /sys would come back
 * to it.
 */
export class Stage {
  private readonly holder: ChildProcessWithoutNullStreams;
  private readonly complaint: Promise<string>;
  private readonly staged: Promise<string | undefined>;

  /** Does all that needs no options, while the launcher is still parsing them. */
  constructor(private readonly name: string) {
    requireFuseDevice();
    this.holder = spawn('/bin/sh', ['-c', HOLDER, 'xefs-holder', name], {
      env: { ...process.env, LC_ALL: 'C' }, // No locale to load.
    });
    // A holder that has died is reported when it closes.
    this.holder.stdin.on('error', () => undefined);
    this.complaint = new Promise((resolve) => {
      let said = '';
      this.holder.stderr.on('data', (data: Buffer) => (said += data.toString()));
      this.holder.on('close', () => resolve(said));
    });
    this.staged = this.nextStep();
    loadFuse();
  }

  /** Boots the machine, and returns the pid of a process in the command's namespace. */
  async serve(options: Options, stderr: number, watch?: LogWatch): Promise<number> {
    const log = new Log(options, stderr);
    const late = new LateTree();
    const unstaged = await this.staged;
    if (unstaged !== undefined) throw cannotMount(unstaged);

    const kit = new Kit(`${STAGE}/kit`);
    const procFiles = PROC_FILES.filter(existsSync);
    writeFileSync(
      FSTAB,
      fstab([
        ...kit.mounts,
        ...hideHostDevices(),
        ...SUBMOUNTS.map(({ directory, subtree }) => bind(directory, ROOT.directory + subtree)),
        ...keepHostFiles(ROOT.directory),
        ...procFiles.map((path) => bind(ROOT.directory + path, path)),
        bind(MAPPABLE.directory, BARS),
        // Last, because it covers the stage and the host's /sys.
        bindAll(`${ROOT.directory}/sys`, '/sys'),
      ]),
    );
    await Promise.all(
      [ROOT, ...SUBMOUNTS, MAPPABLE].map((mount) => {
        mkdirSync(mount.directory);
        return mountFuse(late.tree, log, mount);
      }),
    );

    // The holder starts its mounts while the machine boots. Those that need an answer wait for it.
    this.holder.stdin.write('\n');
    late.serve(boot(options, log, { barDirectory: BARS, onLog: watch?.see }));
    const complaint = await this.nextStep();
    if (complaint !== undefined || !this.holder.pid) throw cannotMount(complaint ?? '');
    return this.holder.pid;
  }

  /** The holder goes last, so that a tidy command costs only one look at every process. */
  async close(): Promise<void> {
    await killInhabitants(this.name, this.holder.pid);
    this.holder.kill('SIGKILL');
    await this.complaint;
  }

  /** Resolves when the holder has taken its next step, or with its complaint if it cannot. */
  private nextStep(): Promise<string | undefined> {
    return Promise.race([once(this.holder.stdout, 'data').then(() => undefined), this.complaint]);
  }
}

function cannotMount(complaint: string): Failure {
  return new Failure(
    `cannot set up the private /sys (${firstLine(complaint)}); check that /sys is mounted, ` +
      'and that no security policy such as AppArmor forbids mounts',
  );
}
