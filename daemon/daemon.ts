// The entry of the processes that xefs starts for itself. daemon-process.ts is the other end.
import { once } from 'node:events';
import { boot } from './boot.js';
import { MESSAGE_FD, type Reply } from './daemon-process.js';
import { describe } from './failure.js';
import { closeInheritedDescriptors } from './host/processes.js';
import { Log } from './log.js';
import { LogWatch } from './log-watch.js';
import { clearAway } from './mount/mount-point.js';
import { serveMount, type Served } from './mount/serve.js';
import type { MountOptions, RunOptions } from './options.js';
import { killInhabitants } from './sandbox/inhabitants.js';
import { Stage } from './sandbox/stage.js';

// Under a loader this file starts late, and the event may have passed.
const launcherGone = process.connected ? once(process, 'disconnect') : Promise.resolve();

async function receive<T>(): Promise<T> {
  const [message] = (await once(process, 'message')) as [T];
  return message;
}

/** Resolves with whether the launcher was still there. */
function reply(message: Reply<unknown>): Promise<boolean> {
  return new Promise((resolve) => process.send?.(message, (error: unknown) => resolve(!error)));
}

async function sandbox(name: string): Promise<void> {
  let stage: Stage | undefined;
  const open = async () => {
    stage = new Stage(name);
    const options = await receive<RunOptions>();
    const watch = options.failOn && new LogWatch(options.failOn);
    const holder = await stage.serve(options, MESSAGE_FD, watch);
    process.on('message', () => void reply({ answer: watch?.findings }));
    await reply({ answer: holder });
  };
  open().catch((error: unknown) => reply({ failure: describe(error) }));
  await launcherGone;
  await (stage?.close() ?? killInhabitants(name));
}

/** An attached daemon ends with its launcher. Any other does so only if that never hears of it. */
async function mount(tie: string): Promise<void> {
  const unwanted = async (served: Served) => {
    const heard = await reply({ answer: served });
    if (heard) await (tie === 'attached' ? launcherGone : new Promise(() => undefined));
  };
  try {
    await serveMount(await receive<MountOptions>(), MESSAGE_FD, unwanted);
  } catch (error) {
    await reply({ failure: describe(error) });
    await launcherGone;
  }
}

const clear = (source: string, ...directories: string[]) => clearAway(source, directories);

const ROLES = { sandbox, mount, clear };

export function main(): void {
  closeInheritedDescriptors(MESSAGE_FD);
  const [role, ...args] = process.argv.slice(2) as [keyof typeof ROLES, string];
  // fuse-native's handles would keep the event loop alive for ever.
  void ROLES[role](...args).then(() => process.exit(0));
}

/** For the build's code cache: as much of a start as can be done anywhere. */
export function rehearse(): void {
  const options = { machine: {}, logLevel: 'silent', quiet: true } as const;
  const tree = boot(options, new Log(options, 2));
  for (const path of ['/sys/kernel/config', '/sys/kernel/debug', '/sys/devices']) tree.list(path);
}
