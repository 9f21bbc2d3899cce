// All that the package promises to programs. It is shipped as it is, so it imports nothing.

/** What a machine file holds, as an object. `xefs machines NAME` prints examples. */
export interface MachineDescription {
  readonly version: number;
  readonly devices: readonly {
    readonly address: string;
    readonly id: string;
    readonly [key: string]: unknown;
  }[];
  readonly [key: string]: unknown;
}

export interface StartOptions {
  /** A preset's name, the path of a machine file, or a description. */
  readonly machine?: string | MachineDescription;
  /** The Linux release to follow, such as "6.18". */
  readonly kernel?: string;
  /** Varies the order of simultaneous events. */
  readonly seed?: number;
  /** Stands for /lib/firmware. */
  readonly firmwareDirectory?: string;
  /** An empty directory to mount on. By default, a temporary one. */
  readonly directory?: string;
  /** Keeps the reasons for refusals off standard error. */
  readonly quiet?: boolean;
}

export interface RunningMachine {
  /** Absolute. The machine's /sys is `${directory}/sys`. */
  readonly directory: string;
  /** Unmounts, even if files are open. Rejects if the daemon had died. */
  close(): Promise<void>;
}

/**
 * Boots a machine and mounts it. A child process serves the files, so synchronous calls are safe.
 * It ends with this process, and does not keep this process alive.
 */
export function startMachine(options?: StartOptions): Promise<RunningMachine>;
