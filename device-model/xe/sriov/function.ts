import { Refusal } from '../../kernel/refusal.js';
import type { XeDevice } from '../device.js';
import type { Gt } from '../gt.js';
import { resetGt } from '../recovery/reset.js';
import type { PhysicalFunction } from './pf.js';

export const PRIORITIES = ['low', 'normal', 'high'] as const;

export const SCHEDULING = {
  exec_quantum_ms: { most: 100_000, unit: 'ms', label: 'execution quantum' },
  preempt_timeout_us: { most: 100_000_000, unit: 'us', label: 'preemption timeout' },
  sched_priority: { most: PRIORITIES.length - 1, unit: '', label: 'scheduling priority' },
} as const;

export type SchedulingName = keyof typeof SCHEDULING;

/** What a PF's driver keeps for itself (number 0) or for one VF, enabled or not. */
export class SriovFunction {
  readonly name: string;
  state: 'running' | 'paused' | 'stopped' = 'running';
  private readonly scheduling = new Map<Gt, Partial<Record<SchedulingName, number>>>();

  constructor(
    private readonly pf: PhysicalFunction,
    readonly number: number,
  ) {
    this.name = number === 0 ? 'PF' : `VF${number}`;
  }

  get(gt: Gt, name: SchedulingName): number {
    return this.scheduling.get(gt)?.[name] ?? 0;
  }

  /** The value that all GTs agree on. */
  common(name: SchedulingName): number {
    const [value = 0, ...others] = this.pf.device.gts.map((gt) => this.get(gt, name));
    if (others.every((other) => other === value)) return value;
    throw new Refusal('EUCLEAN', `the GTs have different values of ${name}, set through debugfs`);
  }

  /** Times are silently capped. */
  set(gt: Gt, name: SchedulingName, wanted: number): void {
    const { most, unit, label } = SCHEDULING[name];
    if (name === 'sched_priority' && wanted > most) {
      throw new Refusal('EINVAL', `${wanted} is no priority`, { remedy: '0, 1 or 2' });
    }
    const value = Math.min(wanted, most);
    this.scheduling.set(gt, { ...this.scheduling.get(gt), [name]: value });
    const note = unit ? (value === 0 ? '(infinity)' : unit) : `(${PRIORITIES[value] ?? ''})`;
    this.pf.logOf(gt).info(`${this.name} provisioned with ${value}${note} ${label}`);
  }

  forgetScheduling(): void {
    this.scheduling.clear();
  }

  pause(): void {
    if (this.state === 'stopped') throw new Refusal('EPERM', `${this.name} is stopped`);
    if (this.state === 'paused') throw new Refusal('ESTALE', `${this.name} is already paused`);
    this.enter('paused');
  }

  resume(): void {
    if (this.state !== 'paused') throw new Refusal('EPERM', `${this.name} is not paused`);
    this.enter('running');
  }

  stop(): void {
    if (this.state === 'stopped') throw new Refusal('ESTALE', `${this.name} is already stopped`);
    this.enter('stopped');
  }

  /** A function level reset, the only way out of `stopped`. */
  reset(): void {
    if (this.state !== 'running') for (const gt of this.guest?.gts ?? []) resetGt(gt, 'vf_flr');
    this.enter('running');
  }

  /** The VF's own driver, if that is xe. */
  private get guest(): XeDevice | undefined {
    const { pci, driver } = this.pf.device;
    const vf = pci.sriov?.vfs[this.number - 1];
    return vf && driver.devices.get(vf.name);
  }

  private enter(state: SriovFunction['state']): void {
    this.state = state;
    this.guest?.setHalted(state !== 'running');
  }
}
