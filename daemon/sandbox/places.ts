/**
 * Covered inside the sandbox, to hold the kit. Every kernel has this directory, and all that is in
 * it belongs to the host's devices. A temporary directory could be leaked, and would give paths
 * that differ from run to run.
 */
export const KIT_PARENT = '/proc/driver';

/** The scripts in bin/ and lib/ spell this out too. */
export const KIT = `${KIT_PARENT}/xefs`;

/** Where each GPU's resource0 leads. */
export const BARS = `${KIT}/bars`;
