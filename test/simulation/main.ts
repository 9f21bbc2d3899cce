// `npm run simulate [FIRST_SEED [COUNT]]`
import { simulateSeeds } from './simulation.js';

const [first = 0, count = 10_000] = process.argv.slice(2).map(Number);
console.log(`${count} seeds passed:`, simulateSeeds(first, count));
