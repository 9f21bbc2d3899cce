import t from 'tap';
import { openEngine } from '../../support/dsa.js';
import { BASE, memoryAt, startApp } from '../../support/lab.js';
import { errnoOf, GPU } from '../../support/tree.js';

function start(...lines: string[]) {
  const started = startApp();
  const path = `${started.app.path}/guest`;
  started.mkdir(path);
  const ctl = (...more: string[]) => started.write(`${path}/ctl`, more.join('\n'));
  ctl(...lines);
  return {
    ...started,
    ctl,
    guest: memoryAt(started.tree, path),
    wq: openEngine(started, 'wq0.0', path),
  };
}

t.test(
  'a movable region is faulted in chunks of 512 pages, and invalidated page by page',
  async (t) => {
    const { app, guest, events } = start('map 0x1000 0x200000 3M');
    guest.poke(0x201000, 1);
    t.equal(
      app.maps(),
      '0x200000-0x400000 rw none\n0x400000-0x500000 rw cpu\n0x500000-0xa00000 rw none\n',
    );
    app.ctl('migrate 0x401000 4K');
    t.same([guest.dword(0x201000), events('fault').length], [1, 1]);
    t.same([guest.dword(0x202000), events('fault').length], [0, 2]);
  },
);

t.test('a pinned region has its pages at once, and keeps them', async (t) => {
  const { app, guest, ctl, machine } = start('map 0 0x200000 8K pinned');
  t.equal(app.place(BASE + 4096), 'cpu');
  app.queue().submit('STORE_DATA_IMM 200000 5');
  t.same([app.place(BASE), app.place(BASE + 8192), guest.dword(0)], ['cpu', GPU, 5]);
  app.ctl('munmap 0x200000 8K');
  t.equal(guest.dword(0), 5);
  ctl('unmap 0 8K');
  t.same([errnoOf(() => guest.dword(0)), machine.memory.pinnedFrames], ['EIO', 0]);
});

t.test('a virtual device has a PASID of its own, and sees only the guest', async (t) => {
  const { app, wq, read, exists } = start('map 0 0x400000 2M');
  t.not(read(`${wq.path}/pasid`), read(`${app.path}/pasid`));
  wq.submit('fill 0 4 9', 'fill 0x400000 4 8');
  t.match(wq.completions(), ['1 fill success', /^2 fill page_request_invalid/]);
  t.same([app.dword(0x400000), exists(`${wq.path}/supervisor_portal`)], [9, false]);
});

t.test('a bad line maps nothing', async (t) => {
  const { ctl, guest } = start();
  for (const [line, errno] of [
    ['map 0x1000 0x400000 8K', 'EEXIST'],
    ['map 0x100000 0xa00000 4K', 'EFAULT'],
    ['unmap 0 4K', 'EINVAL'],
  ]) {
    t.same(
      [errnoOf(() => ctl('map 0 0x200000 8K', line)), errnoOf(() => guest.dword(0))],
      [errno, 'EIO'],
    );
  }
});
