// `node --import=./scripts/typescript/register.js FILE.ts` runs TypeScript without checking it.
import { register } from 'node:module';

process.setSourceMapsEnabled(true);
register('./hooks.js', import.meta.url);
