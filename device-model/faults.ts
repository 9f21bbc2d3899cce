import { ERRNO, Refusal } from './kernel/refusal.js';
import type { Machine } from './machine.js';
import type { PciSpec } from './machines/spec.js';
import type { PciDevice } from './pci/device.js';
import type { XeDevice } from './xe/device.js';
import { raiseStorm } from './xe/fault/storm.js';
import { canSurvive } from './xe/platforms.js';
import { PROBE_STEP_NAMES } from './xe/probe/probe.js';
import { declareWedged } from './xe/recovery/wedge.js';
import { enterRuntimeSurvivability } from './xe/recovery/survivability.js';

/** A word that may follow a fault's name. */
export interface FaultWord {
  readonly usage: string;
  readonly fallback: string;
  accepts(word: string): boolean;
}

export interface Fault {
  readonly summary: string;
  readonly words?: readonly FaultWord[];
  offeredOn(spec: PciSpec): boolean;
  /** Present if it strikes at the write. The others are armed, and wait for their moment. */
  strike?(machine: Machine, device: PciDevice): void;
}

/** The first is the default. */
const oneOf = (...choices: string[]): FaultWord => ({
  usage: choices.join('|'),
  fallback: choices[0] ?? '',
  accepts: (word) => choices.includes(word),
});

const errno: FaultWord = {
  usage: 'ERRNO',
  fallback: 'enomem',
  accepts: (word) => Object.hasOwn(ERRNO, word.toUpperCase()),
};

const version: FaultWord = {
  usage: 'VERSION',
  fallback: '70.36.0',
  accepts: (word) => /^\d{1,3}\.\d{1,3}\.\d{1,3}$/.test(word),
};

const isGpu = (spec: PciSpec) => spec.gpu !== undefined;
const takesFaults = (spec: PciSpec) => !!spec.gpu?.platform.usm;
const loadsFirmware = (spec: PciSpec) => isGpu(spec) && !spec.isVf;
const survives = ({ gpu, isVf }: PciSpec) => !!gpu && !isVf && canSurvive(gpu.platform);

const whileRunning = (action: (xe: XeDevice) => void) => (machine: Machine, device: PciDevice) =>
  action(machine.xe.running(device.name));

const TABLE = {
  boot_failure: {
    summary: 'until off: the card boots into survivability mode, or, if fatal, not at all',
    words: [oneOf('noncritical', 'critical', 'fatal', 'timeout')],
    offeredOn: survives,
  },
  firmware_error: {
    summary: 'now: an uncorrectable CSC error, and runtime survivability mode',
    offeredOn: survives,
    strike: whileRunning(enterRuntimeSurvivability),
  },
  missing_firmware: {
    summary: 'until off: probe does not find that file',
    words: [oneOf('guc', 'huc', 'gsc')],
    offeredOn: loadsFirmware,
  },
  old_firmware: {
    summary: 'until off: probe finds this version of GuC',
    words: [version],
    offeredOn: loadsFirmware,
  },
  probe_failure: {
    summary: 'once: the next probe fails at that step',
    words: [oneOf(...PROBE_STEP_NAMES), errno],
    offeredOn: isGpu,
  },
  vf_enomem: {
    summary: 'once: enabling VFs finds no MMIO space',
    offeredOn: (spec) => spec.totalVfs > 0,
  },
  reset_failure: { summary: 'once: the next GT reset fails', offeredOn: isGpu },
  fault_storm: {
    summary: 'now: a page fault from every EU and engine at once',
    offeredOn: takesFaults,
    strike: whileRunning(raiseStorm),
  },
  small_fault_ring: {
    summary: 'until off: each fault queue has 128 dwords, as before 2024',
    offeredOn: takesFaults,
  },
  migration_failure: {
    summary: 'once: the next copy to or from VRAM fails',
    offeredOn: (spec) => takesFaults(spec) && !!spec.gpu?.platform.discrete,
  },
  repin_failure: {
    summary: 'once: there is no memory to pin a bound range again',
    offeredOn: isGpu,
  },
  one_pass: {
    summary: 'until off: there is no memory to put off waiting for a TLB invalidation',
    offeredOn: isGpu,
  },
  tlb_timeout: { summary: "once: GuC's reply to a TLB invalidation is lost", offeredOn: isGpu },
  tlb_send_failure: {
    summary: 'once: a TLB invalidation cannot be sent to that GT',
    words: [oneOf('gt0', 'gt1')],
    offeredOn: isGpu,
  },
  page_request_failure: {
    summary:
      'once: a page request cannot be queued; none is sent until the device is enabled again',
    offeredOn: (spec) => spec.dma === 'dsa',
  },
  page_read_ahead: {
    summary: 'until off: each page request group also asks for the next page',
    offeredOn: (spec) => spec.dma === 'dsa',
  },
  wedge: {
    summary: 'now: the driver gives up on the device',
    offeredOn: isGpu,
    strike: whileRunning((xe) => declareWedged(xe, 'it was injected')),
  },
} satisfies Record<string, Fault>;

export type FaultName = keyof typeof TABLE;

/** Every failure that can be asked for. All are off until then. */
export const FAULTS = Object.entries(TABLE) as readonly (readonly [FaultName, Fault])[];

export const usageOf = (name: FaultName, { words = [] }: Fault): string =>
  [name, ...words.map(({ usage }) => `[${usage}]`)].join(' ');

export interface FaultRequest {
  readonly name: FaultName;
  readonly fault: Fault;
  /** With the defaults filled in; undefined to disarm. */
  readonly words: readonly string[] | undefined;
}

/** Checks `NAME [WORD...]` or `NAME off`, in lower case. */
export function parseFault(spec: PciSpec, [wanted, ...given]: readonly string[]): FaultRequest {
  const offered = FAULTS.filter(([, fault]) => fault.offeredOn(spec));
  const [name, fault] = offered.find(([each]) => each === wanted) ?? [];
  if (!name || !fault) {
    throw new Refusal('EINVAL', 'this device has no such fault', {
      remedy: `one of ${offered.map(([each]) => each).join(', ') || 'none'}`,
    });
  }
  if (given.join(' ') === 'off') return { name, fault, words: undefined };
  const { words = [] } = fault;
  if (!given.every((word, index) => words[index]?.accepts(word))) {
    throw new Refusal('EINVAL', `${name} does not take these words`, {
      remedy: `${usageOf(name, fault)}, or ${name} off`,
    });
  }
  return { name, fault, words: words.map(({ fallback }, index) => given[index] ?? fallback) };
}

/** Also checks that a fault which strikes at once has something to strike. */
export function requestFault(
  machine: Machine,
  device: PciDevice,
  words: readonly string[],
): FaultRequest {
  const request = parseFault(device.spec, words);
  if (request.words && request.fault.strike && device.spec.gpu) machine.xe.running(device.name);
  return request;
}

export function inject(machine: Machine, device: PciDevice, request: FaultRequest): void {
  const { name, fault, words } = request;
  if (!words) machine.faults.take(device, name);
  else if (fault.strike) fault.strike(machine, device);
  else machine.faults.arm(device, name, words);
}
