import type { FaultName } from '../faults.js';
import type { PciSpec } from '../machines/spec.js';

interface Target {
  readonly spec: PciSpec;
}

/** The faults that are armed, by hardware, so that they outlast a rebind. `faults.ts` lists them. */
export class Injection {
  private readonly armed = new WeakMap<PciSpec, Map<FaultName, readonly string[]>>();

  arm({ spec }: Target, name: FaultName, words: readonly string[] = []): void {
    this.armed.set(spec, (this.armed.get(spec) ?? new Map<FaultName, string[]>()).set(name, words));
  }

  /** The words that it was armed with, if it is armed. */
  peek({ spec }: Target, name: FaultName): readonly string[] | undefined {
    return this.armed.get(spec)?.get(name);
  }

  /** Disarms it, and says whether it was armed. */
  take({ spec }: Target, name: FaultName): boolean {
    return this.armed.get(spec)?.delete(name) ?? false;
  }
}
