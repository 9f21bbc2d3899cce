export const MICROSECOND = 1_000;
export const MILLISECOND = 1_000_000;
export const SECOND = 1_000_000_000;

/** Virtual nanoseconds. All are our own guesses: they order events, and predict no card's speed. */
export const COST = {
  probeStep: 100 * MICROSECOND,
  command: 200,
  jump: 1 * MICROSECOND,
  contextLoad: 2 * MICROSECOND,
  contextSave: 4 * MICROSECOND,
  engineReset: 50 * MICROSECOND,
  /** How long an engine runs before the others get their share of the same moment. */
  burst: 50 * MICROSECOND,
} as const;
