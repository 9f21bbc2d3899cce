#!/usr/bin/env node
import { Sandbox } from './sandbox/sandbox.js';

const args = process.argv.slice(2);

// A second Node process takes as long to start as yargs takes to load, so the two overlap.
const sandbox = args[0] === 'run' ? new Sandbox() : undefined;

void import('./cli.js').then(async ({ main }) => {
  process.exit(await main(args, sandbox));
});
