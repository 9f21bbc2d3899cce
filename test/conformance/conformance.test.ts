import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { xefs } from '../support/mount.js';

const here = (name: string) => fileURLToPath(new URL(name, import.meta.url));

for (const name of readdirSync(here('.'))) {
  const release = /^linux-(\d+\.\d+).*\.jsonl$/.exec(name)?.[1];
  if (!release) continue;

  t.test(`a real mount answers as Linux did in ${name}`, async (t) => {
    const cases = readFileSync(here(name), 'ascii').trim().split('\n').length;
    const replay = [here('replay'), here(name)];
    const { status, stdout } = await xefs(['run', '--quiet', '--kernel', release, '--', ...replay]);
    t.equal(stdout, `${cases} passed, 0 failed\n`);
    t.equal(status, 0);
  });
}

t.test('DSA gives the results in dsa.jsonl', async (t) => {
  const { stdout } = await xefs(['run', '--', here('replay-dsa'), here('dsa.jsonl')]);
  t.equal(stdout, '150 passed, 0 failed\n');
});
