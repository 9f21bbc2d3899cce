import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { isInstalled } from '../../daemon/host/tools.js';
import { xefs } from '../support/mount.js';

const here = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const scripts = readdirSync(here('.')).filter((name) => name.endsWith('.sh') && name !== 'lib.sh');

for (const name of scripts) {
  const needsLspci = name === 'provisioning.sh' && !isInstalled('lspci');
  t.test(
    `${name} passes on a real mount`,
    { skip: needsLspci && 'lspci is not installed' },
    async (t) => {
      const { status, stdout, stderr } = await xefs(['run', '--', 'bash', here(name)]);
      for (const [, failed, title, detail] of stdout.matchAll(
        /^(not )?ok - (.*)\n((?:#.*\n)*)/gm,
      )) {
        t.notOk(failed, title, { detail });
      }
      t.match(stdout, /^[1-9]\d* passed, 0 failed$/m, 'it ran to its end', { stderr });
      t.equal(status, 0);
    },
  );
}
