// The entry of the processes that xefs starts for itself. daemon-process.ts is the other end.
import { once } from 'node:events';
import { MESSAGE_FD, type Reply } from './daemon-process.js';
import { describe } from './failure.js';
import { closeInheritedDescriptors } from './host/processes.js';
import { detach } from './mount/mount-point.js';
import { serveMount } from './mount/serve.js';
import type { MountOptions, Options } from './options.js';
import { killInhabitants } from './sandbox/inhabitants.js';
import { Stage } from './sandbox/stage.js';

// Under a loader this file starts late, and the event may have passed.
const launcherGone = process.connected ? once(process, 'disconnect') : Promise.resolve();

async function receive<T>(): Promise<T> {
  const [message] = (await once(process, 'message')) as [T];
  return message;
}

function reply(message: Reply<number>): void {
  // A launcher that has died needs no answer.
  process.send?.(message, () => undefined);
}

async function sandbox(name: string): Promise<void> {
  const open = async () => {
    const stage = new Stage(name);
    reply({ ready: await stage.serve(await receive<Options>(), MESSAGE_FD) });
  };
  open().catch((error: unknown) => reply({ failure: describe(error) }));
  await launcherGone;
  await killInhabitants(name);
}

async function mount(): Promise<void> {
  try {
    await serveMount(await receive<MountOptions>(), MESSAGE_FD, () =>
      reply({ ready: process.pid }),
    );
  } catch (error) {
    reply({ failure: describe(error) });
    await launcherGone;
  }
}

closeInheritedDescriptors(MESSAGE_FD);

const roles = { sandbox, mount, detach };
const [role, argument] = process.argv.slice(2) as [keyof typeof roles, string];

// fuse-native's handles would keep the event loop alive for ever.
void roles[role](argument).then(() => process.exit(0));
