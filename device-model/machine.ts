import { Clock } from './kernel/clock.js';
import type { Kernel, Observer } from './kernel/kernel.js';
import { LIMITS } from './kernel/limits.js';
import { KernelLog } from './kernel/printk.js';
import { DEFAULT_RELEASE, RELEASES, type Release, type ReleaseName } from './kernel/releases.js';
import { Trace } from './kernel/trace.js';
import { DEFAULT_MACHINE } from './machines/presets.js';
import type { MachineSpec } from './machines/spec.js';
import { PhysicalMemory } from './mm/physical-memory.js';
import { PciBus } from './pci/bus.js';
import { XeDriver } from './xe/driver.js';

export interface MachineOptions {
  readonly spec?: MachineSpec;
  readonly release?: ReleaseName;
  /** Varies the order of simultaneous events. */
  readonly seed?: number;
}

/** A booted computer. */
export class Machine implements Kernel {
  readonly release: Release;
  readonly clock: Clock;
  readonly log: KernelLog;
  readonly trace: Trace;
  readonly memory: PhysicalMemory;
  readonly pci: PciBus;
  readonly xe: XeDriver;
  observer: Observer = { warn: () => undefined, swallowed: () => undefined };
  autorun = true;

  constructor({ spec = DEFAULT_MACHINE, release = DEFAULT_RELEASE, seed }: MachineOptions = {}) {
    this.release = RELEASES[release];
    this.clock = new Clock(seed);
    this.log = new KernelLog(this.clock);
    this.trace = new Trace(this.clock, LIMITS.traceEvents);
    this.memory = new PhysicalMemory(LIMITS.memoryBytes);
    this.pci = new PciBus(this, spec.pci);
    this.xe = new XeDriver(this, this.pci);
    this.pci.register(this.xe);
  }

  /** One call from user space: it gets a budget of effort, and the machine runs on after it. */
  turn<T>(call: () => T): T {
    this.clock.beginTurn();
    const result = call();
    if (this.autorun) this.clock.settle();
    return result;
  }
}
