import { spawn, type ChildProcess } from 'node:child_process';
import { openSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Failure, firstLine, strerror } from './failure.js';
import type { Options } from './options.js';

/** The command line of daemon.ts, as built. */
export const DAEMON = [process.execPath, fileURLToPath(new URL('daemon.cjs', import.meta.url))];

/** Where a daemon finds the person's standard error. Its own goes to the launcher. */
export const MESSAGE_FD = 4;

/** A daemon's one answer to its options. */
export type Reply<Ready> = { readonly ready: Ready } | { readonly failure: string };

/** Settings meant for the user's Node programs would slow a daemon's start, or break it. */
export function daemonEnvironment(): NodeJS.ProcessEnv {
  return { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined };
}

interface Launch {
  readonly keepStderr: boolean;
  /** A command that runs the daemon. */
  readonly wrapper?: string[];
  /** Turns what a process said before it died into a sentence, if it knows the cause. */
  readonly diagnose?: (complaint: string) => string | undefined;
}

/** The launcher's end of a daemon, which has its own session so that ^C does not reach it. */
export class DaemonProcess<Ready> {
  /** Resolves with how it ended, or undefined if that was in good order. */
  readonly ended: Promise<string | undefined>;
  private readonly child: ChildProcess;
  private readonly reply: Promise<Reply<Ready>>;

  constructor(args: string[], { keepStderr, wrapper = [], diagnose }: Launch) {
    const [file, ...rest] = [...wrapper, ...DAEMON, ...args] as [string, ...string[]];
    const child = spawn(file, rest, {
      detached: true,
      env: daemonEnvironment(),
      stdio: ['ignore', 'ignore', 'pipe', 'ipc', keepStderr ? 2 : openSync('/dev/null', 'w')],
    });
    this.child = child;

    let complaint = '';
    child.stderr?.on('data', (data: Buffer) => (complaint += data.toString()));
    const complained = new Promise((resolve) => child.stderr?.on('close', resolve));
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => resolve(`cannot run ${file}: ${strerror(error)}`));
      child.on('exit', (code, signal) => {
        if (code === 0) resolve(undefined);
        else if (signal) resolve(`the daemon was killed by ${signal}`);
        else void complained.then(() => resolve(firstLine(complaint) || 'the daemon failed'));
      });
    });
    this.reply = new Promise((resolve) => {
      child.once('message', (message) => resolve(message as Reply<Ready>));
      void this.ended.then((how = 'the daemon ended before it was ready') => {
        resolve({ failure: diagnose?.(how) ?? how });
      });
    });
  }

  async start(options: Options): Promise<Ready> {
    // If it cannot be sent, the daemon has ended, and the reply says why.
    if (this.child.connected) this.child.send(options, () => undefined);
    const reply = await this.reply;
    if ('failure' in reply) throw new Failure(reply.failure);
    return reply.ready;
  }

  disconnect(): void {
    if (this.child.connected) this.child.disconnect();
  }
}
