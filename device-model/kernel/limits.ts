import { GiB, KiB, MiB } from '../lib/bits.js';
import { Refusal, type Errno } from './refusal.js';

/** Every bound that is ours and not Linux's. */
export const LIMITS = {
  openFiles: 16_384,
  /** What open files keep of their content, between them. */
  snapshotBytes: 256 * MiB,
  deviceGroups: 4096,
  machineFileBytes: 1 * MiB,
  checkedBytes: 1 * MiB,
  yamlAliases: 1000,
  yamlTokens: 262_144,
  yamlDepth: 32,
  pciFunctions: 1024,
  platformDevices: 64,
  dynamicIds: 1024,
  firmwareBytes: 64 * MiB,
  labWriteBytes: 64 * KiB,
  logLines: 8192,
  traceEvents: 4096,
  traceFileEvents: 262_144,
  /** Real memory behind pages and page tables, unless the machine is given another figure. */
  memoryBytes: 1 * GiB,
  processes: 8192,
  /** Mappings, bound ranges and guests' regions, over all processes. */
  ranges: 524_288,
  /** What one write may bind or prefetch. */
  populatedBytes: 16 * GiB,
  pinnedBytes: 4 * GiB,
  /** With one DMA channel. */
  registrations: 4096,
  completions: 1024,
  openDevices: 16_384,
  queues: 8192,
  batchPoolBytes: 16 * MiB,
  batchNesting: 3,
  pendingJobs: 1024,
  /** Virtual nanoseconds, about 52 days: beyond twice this, a double loses them. */
  uptime: 2 ** 52,
} as const;

/**
 * How much simulation one write may cause. Effort is counted, not timed, so that runs repeat; one
 * unit is about one GPU command.
 */
export const EFFORT = {
  /** A batch that jumps and has used this much no longer keeps autorun going. */
  loopPatience: 3_000_000,
  /** Batches that jump stand still for the rest of the write, while time goes on. */
  loops: 30_000_000,
  /** The clock stops where it is. */
  turn: 40_000_000,
  event: 16,
  jump: 3,
  arithmetic: 8,
  piece: 12,
  descriptor: 64,
  visitedPage: 0.5,
  page: 2,
  migratedPage: 8,
  bytesPerUnit: 128,
} as const;

/** Refuses to add one more to `count` things that are bounded by `limit`. */
export function checkRoom(count: number, limit: number, things: string, errno: Errno): void {
  if (count >= limit) throw new Refusal(errno, `xefs allows at most ${limit} ${things}`);
}
