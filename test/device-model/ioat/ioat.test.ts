import t from 'tap';
import { openEngine } from '../../support/dsa.js';
import { BASE, spawn, startApp } from '../../support/lab.js';
import { errnoOf, GPU, oneCard, PCI } from '../../support/tree.js';

const IOAT = '0000:80:04.0';

function start(options?: Parameters<typeof startApp>[0]) {
  const started = startApp(options);
  const channel = openEngine(started, 'dma0chan0');
  channel.put('ctl', 'register 0x600000 4M');
  return { ...started, channel };
}

/** With 0x200000 registered while it is in VRAM. */
function startWithPeer(options?: Parameters<typeof startApp>[0]) {
  const started = start(options);
  started.app.queue().submit('STORE_DATA_IMM 200000 5');
  started.channel.put('ctl', 'register 0x200000 2M');
  return started;
}

t.test('a request is split at 2 MiB and where its pages part, and completes once', async (t) => {
  const { app, channel, stats } = start();
  app.poke(0x201000, 1);
  channel.put('ctl', 'register 0x200000 8K');
  channel.submit(
    'fill 0x600000 3M 0x0807060504030201',
    'copy 0x600001 0x200ffe 4',
    'copy 0x600000 0x600000 0',
  );
  t.same(channel.completions(), ['1 fill success', '2 copy success', '3 copy success']);
  t.ok(stats(IOAT).descriptors >= 2 + 2 + 1);
  t.equal(stats(IOAT).doorbells, 1);
  t.same([...app.load(0x200ffe, 4)], [2, 3, 4, 5]);
});

t.test('submit also releases earlier builds, but a failed one does not', async (t) => {
  const { app, channel } = start();
  channel.put('build', 'fill 0x600000 4 1');
  t.same(
    ['fill 0x600000 0 1', 'copy 0x9ff000 0x600000 8K'].map((line) =>
      errnoOf(() => channel.submit(line)),
    ),
    ['ENOMEM', 'EINVAL'],
  );
  t.same([app.dword(0x600000), channel.status().descriptors], [0, 1]);
  t.equal(
    errnoOf(() => channel.put('ctl', 'unregister 0x600000 4M')),
    'EBUSY',
  );
  channel.submit('copy 0x600000 0x600004 4');
  t.same(app.dwords(0x600000, 2), [1, 1]);
});

t.test('a request that does not fit in the ring is rolled back', async (t) => {
  const { channel } = start();
  for (let n = 0; n < 16; n++) channel.put('build', 'fill 0x600000 4 1\n'.repeat(n ? 2048 : 2046));
  t.equal(
    errnoOf(() => channel.put('build', 'fill 0x600000 3M 1')),
    'ENOMEM',
  );
  channel.put('build', 'fill 0x600000 4 1');
  t.equal(channel.status().descriptors, 32767);
  channel.put('flush', '1');
  t.match(channel.status(), { descriptors: 0, completed: 32767, failed: 0 });
});

t.test(
  'registered memory stays pinned, and the channel has one user until it detaches',
  async (t) => {
    const started = start();
    const { app, channel, tree, read, machine } = started;
    app.ctl('migrate 0x600000 4M');
    app.queue().submit('STORE_DATA_IMM 600000 5');
    channel.submit('copy 0x600000 0x600004 4');
    t.same([app.place(0x600000), app.dword(0x600004)], ['cpu', 5]);
    const attach = () => openEngine(started, 'dma0chan0', `${app.path}2`);
    spawn(tree, 'app2');
    t.same([errnoOf(attach), read('/sys/class/dma/dma0chan0/in_use')], ['EBUSY', '1\n']);
    channel.close();
    t.same([machine.memory.pinnedFrames, errnoOf(attach)], [0, undefined]);
  },
);

t.test('unbinding fails what is outstanding, and the channel is ENODEV', async (t) => {
  const { channel, write, list } = start();
  channel.put('build', 'fill 0x600000 4 1');
  write(`${PCI}/drivers/ioatdma/unbind`, IOAT);
  t.same(
    [channel.last(), errnoOf(() => channel.put('flush', '1')), list('/sys/class/dma')],
    ['fill aborted', 'ENODEV', []],
  );
});

t.test('peer memory is used where it lies, through the steps of its owner', async (t) => {
  const { app, channel, stats, machine } = startWithPeer();
  channel.submit('copy 0x200000 0x200004 4');
  t.same([app.dword(BASE + 4), app.place(BASE), stats().bytes_migrated], [5, GPU, 0]);
  channel.put('ctl', 'unregister 0x200000 2M');
  const steps = [...machine.trace.events].flatMap(({ name }) => /^peer_(.*)/.exec(name)?.[1] ?? []);
  t.equal(steps.join(' '), 'acquire get_pages dma_map dma_unmap put_pages release');
  t.same([app.dword(BASE), app.place(BASE)], [5, 'cpu']);
});

t.test('once the GPU has revoked a range, a transfer fails cleanly', async (t) => {
  const small = oneCard(
    {},
    {
      devices: [
        { address: GPU, id: 'e211', vram: '2M' },
        { address: IOAT, id: '2021' },
      ],
    },
  );
  const causes = {
    'was unbound': ({ unbind }: ReturnType<typeof start>) => unbind(),
    'needed the memory': ({ app }: ReturnType<typeof start>) => app.gpuCtl('prefetch 0x400000 2M'),
    'was unmapped': ({ app }: ReturnType<typeof start>) => app.ctl('munmap 0x3ff000 4K'),
  };
  for (const [why, cause] of Object.entries(causes)) {
    const started = startWithPeer(small);
    const { app, channel } = started;
    channel.put('build', 'copy 0x200000 0x600000 4');
    cause(started);
    channel.submit('fill 0x600004 4 1');
    t.same(channel.completions(), ['1 copy revoked', '2 fill success']);
    t.throws(() => channel.submit('copy 0x200000 0x600000 4'), { errno: 'EINVAL', message: why });
    t.same([app.dword(0x600000), app.dword(BASE)], [0, 5]);
  }
});
