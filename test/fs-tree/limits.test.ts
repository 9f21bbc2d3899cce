import { constants } from 'node:fs';
import t from 'tap';
import { LIMITS } from '../../device-model/kernel/limits.js';
import { attempt } from '../../device-model/kernel/refusal.js';
import { openEngine } from '../support/dsa.js';
import { startApp } from '../support/lab.js';
import { GPU, LAB, PCI } from '../support/tree.js';

/** Repeats `add` until it is refused, and returns how often it worked, and the reason. */
function fill(add: (n: number) => unknown) {
  for (let count = 0; ; count++) {
    const refusal = attempt(() => add(count));
    if (refusal) return { count, reason: refusal.message };
  }
}

const reached = (limit: number, taken = 0) => ({
  count: limit - taken,
  reason: `at most ${limit} `,
});

t.test(
  'processes, queues and open files stop at their limits, which the refusal names',
  async (t) => {
    const { app, fs } = startApp();
    const gpu = app.queue().path.replace(/\/rcs0$/, '');
    t.match(
      fill((n) => fs.mkdir(`${LAB}/processes/${n}`)),
      reached(LIMITS.processes, 1),
    );
    t.match(
      fill((n) => fs.mkdir(`${gpu}/rcs0.${n}`)),
      reached(LIMITS.queues, 2),
    );
    t.match(
      fill(() => fs.open(`${LAB}/why`, constants.O_RDONLY)),
      reached(LIMITS.openFiles),
    );
  },
);

t.test('so do ranges and ids', async (t) => {
  const started = startApp();
  const { app, fs, write, machine } = started;
  const channel = openEngine(started, 'dma0chan0');
  app.ctl('mmap 0x10000000 1T');
  const page = (n: number) => `${0x10000000 + n * 4096} 4K`;
  t.match(
    fill((n) => channel.put('ctl', `register ${page(n)}`)),
    reached(LIMITS.regions),
  );
  fs.mkdir(`${app.path}/guest`);
  t.match(
    fill((n) => write(`${app.path}/guest/ctl`, `map ${n * 4096} ${page(n)}`)),
    reached(LIMITS.regions),
  );
  write(`${LAB}/modules`, 'load vfio-pci');
  t.match(
    fill((n) => write(`${PCI}/drivers/vfio-pci/new_id`, `1 ${n.toString(16)}`)),
    reached(LIMITS.dynamicIds),
  );
  const { mappings } = machine.processes.spawn('many').mm;
  t.match(
    fill((n) => mappings.map({ first: 2 * n, end: 2 * n + 1 }, true)),
    reached(LIMITS.mappings),
  );
});

t.test('one write cannot ask for too much', async (t) => {
  const started = startApp();
  const { app, write } = started;
  app.ctl('mmap 0x10000000 1T');
  t.throws(() => app.gpuCtl('prefetch 0x10000000 9G\nbind 0x10000000 9G'), {
    errno: 'E2BIG',
    message: '16 GiB',
  });
  t.throws(() => openEngine(started, 'dma0chan0').put('ctl', 'register 0x10000000 5G'), {
    errno: 'ENOMEM',
    message: '4 GiB',
  });
  t.throws(() => app.queue().submit('0 '.repeat(40000)), { errno: 'EFBIG', message: '65536' });
  t.throws(() => write(`${LAB}/clock`, '2000h'), { errno: 'ERANGE', message: '52 days' });
  t.equal(app.maps().includes(GPU), false);
});

t.test('the log, the trace and completions keep only the latest', async (t) => {
  const started = startApp();
  const { machine, read } = started;
  const wq = openEngine(started);
  for (let n = 0; n < LIMITS.logLines; n++) machine.log.print('info', `line ${n}`);
  for (let n = 0; n < 70; n++) wq.submit('noop\n'.repeat(64));
  const lines = (path: string) => read(path).split('\n').length - 1;
  t.same([`${LAB}/log`, `${LAB}/trace`, `${wq.path}/completions`].map(lines), [
    LIMITS.logLines,
    LIMITS.traceEvents,
    LIMITS.completions,
  ]);
});
