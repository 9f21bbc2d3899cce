import { spawn, type ChildProcess } from 'node:child_process';
import { DAEMON, daemonEnvironment } from '../daemon-process.js';
import { Failure } from '../failure.js';
import { requireFuseDevice } from '../fuse/addon.js';
import { mountFuse } from '../fuse/mount.js';
import { mayMount, ownIdentity } from '../host/processes.js';
import { isInstalled } from '../host/tools.js';
import { Log } from '../log.js';
import type { MountOptions } from '../options.js';
import { bootWithBars } from './bar-mount.js';
import { claimMountPoint, detach, findMount, sourceFor } from './mount-point.js';

const POLL_MS = 250;

/** Serves a machine on a directory, until a signal or an outside `umount`. */
export async function serveMount(
  options: MountOptions,
  stderr: number,
  onReady?: () => void,
): Promise<void> {
  const signalled = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT']) process.on(signal, resolve);
  });
  requireFuseDevice();
  if (!mayMount() && !isInstalled('fusermount')) {
    throw new Failure('mounting without root needs fusermount; install fuse3, or use "xefs run"');
  }
  const directory = await claimMountPoint(options.directory);
  const log = new Log(options, stderr);

  const source = sourceFor(ownIdentity());
  const watchdog = startWatchdog(source);
  const tree = await bootWithBars(options, log, source);
  process.chdir('/');
  await mountFuse(tree, log, {
    directory,
    source,
    subtype: 'xefs',
    allowOther: options.allowOther,
  });
  log.write('info', `serving ${directory}/sys`, { directory });
  onReady?.();

  await Promise.race([signalled, unmounted(source)]);
  await detach(source);
  watchdog.kill('SIGKILL');
}

/** A shell that sleeps on a pipe from us, and unmounts if we die without having done so. */
function startWatchdog(source: string): ChildProcess {
  const args = ['-c', 'read -r _; exec "$@"', 'xefs-watchdog', ...DAEMON, 'detach', source];
  return spawn('/bin/sh', args, {
    cwd: '/',
    detached: true,
    env: daemonEnvironment(),
    stdio: ['pipe', 'ignore', 'ignore'],
  });
}

/** fuse-native does not say when its session ends. */
function unmounted(source: string): Promise<void> {
  return new Promise((resolve) => {
    setInterval(() => {
      if (!findMount(source)) resolve();
    }, POLL_MS);
  });
}
