import type { MachineOptions } from '../device-model/machine.js';
import type { LogOptions } from './log.js';

/** All that a daemon is told. It crosses a process boundary as JSON. */
export interface Options extends LogOptions {
  readonly machine: MachineOptions;
  // Both are absolute.
  readonly firmwareDirectory?: string;
  readonly traceFile?: string;
}

export interface MountOptions extends Options {
  readonly directory: string;
  readonly allowOther: boolean;
}
