import fc from 'fast-check';
import t from 'tap';
import { OPERATIONS } from '../../../device-model/dsa/operations.js';
import { descriptor, openEngine, RECORD } from '../../support/dsa.js';
import { BASE, spawn, startApp } from '../../support/lab.js';
import { DSA, errnoOf, GPU, PCI } from '../../support/tree.js';

const [NOOP, BATCH, DRAIN, COPY, FILL, APPLY_DELTA, CRC] = [0, 1, 2, 3, 4, 8, 0x10];
const BLOCK = 2;
const fill = (target: number, more = {}) =>
  descriptor({ opcode: FILL, flags: BLOCK, source: 7, target, size: 4, ...more });

function start() {
  const started = startApp();
  return { ...started, wq: openEngine(started) };
}

t.test('each line of submit becomes a descriptor', async (t) => {
  const { app, wq } = start();
  app.store(BASE, Buffer.from('123456789.......'));
  for (const [line, completion] of [
    ['noop', 'noop success'],
    ['crc 0x200000 9', 'crc success crc=0xe3069283'],
    ['copy_crc 0x200000 0x300000 9', 'copy_crc success crc=0xe3069283'],
    ['compare 0x200000 0x300000 9', 'compare success result=0'],
    ['compare 0x200000 0x300000 16', 'compare success result=1 completed=9'],
    [
      'create_delta 0x300000 0x200000 16 0x400000 80',
      'create_delta success result=1 completed=16 delta_size=10',
    ],
    ['apply_delta 0x400000 10 0x300000 16', 'apply_delta success'],
    ['dualcast 0x300000 0x500000 0x600000 16', 'dualcast success'],
    ['compare 0x200000 0x600000 16', 'compare success result=0'],
    ['fill 0x700ffd 1M 0xfedcba9876543210', 'fill success'],
    ['compare_pattern 0x700ffd 1M 0xfedcba9876543210', 'compare_pattern success result=0'],
    ['flush 0x200000 4K', 'flush success'],
    ['drain', 'drain success'],
    ['copy 0x200000 0x9ff000 8K', 'copy page_request_invalid completed=4096 write=0xa00000'],
    ['copy 0x200000 0x400000 3M', 'copy bad_size'],
  ]) {
    wq.submit(line);
    t.equal(wq.last(), completion);
  }
});

t.test('a bad descriptor gets its status', async (t) => {
  const { app, wq, read } = start();
  app.store(
    BASE,
    Buffer.from('020000000000000000000100000000000000000009000000000000000000', 'hex'),
  );
  const delta = { opcode: APPLY_DELTA, flags: BLOCK, target: 0x300000, size: 64 };
  for (const [bytes, status] of [
    [fill(BASE, { flags: 0x81 }), 'invalid_flags flags=0x81'],
    [fill(BASE, { extra: 1 }), 'reserved_not_zero'],
    [fill(BASE, { flags: 0x10, size: 9 * 2 ** 32 + 4 }), 'bad_interrupt_handle'],
    [descriptor({ ...delta, source: BASE, extra: 20 }), 'delta_not_increasing'],
    [descriptor({ ...delta, source: BASE + 20, extra: 10 }), 'delta_out_of_range'],
    [descriptor({ opcode: CRC, flags: 0x10000, size: 1, more: BASE + 1 }), 'misaligned'],
    [descriptor({ opcode: BATCH, source: 0x800000, size: 2 }), 'batch_page_fault'],
    [descriptor({ opcode: DRAIN, flags: 0x10000, source: 0x800000 }), 'readback_fault'],
    [descriptor({ opcode: NOOP, record: RECORD + 8 }), 'record_misaligned'],
    [descriptor({ opcode: NOOP, record: 0 }), 'record_untranslatable'],
  ] as const) {
    wq.send([bytes]);
    t.match(wq.last(), ` ${status}`);
  }
  t.match(
    read('/sys/bus/dsa/devices/dsa0/errors'),
    /,00001a07\n$/,
    'what has no record goes to errors',
  );
  t.equal(
    errnoOf(() => wq.send([Buffer.alloc(65)])),
    'EINVAL',
  );
});

t.test('any 64 bytes give a status', async (t) => {
  const { wq, machine } = start();
  const address = fc.oneof(
    fc.integer({ min: BASE - 64, max: BASE + 0x3000 }).map((n) => n & ~7),
    fc.constant(0),
    fc.maxSafeNat(),
  );
  const plausible = fc
    .record({
      opcode: fc.constantFrom(...OPERATIONS.map(({ opcode }) => opcode)),
      flags: fc.constantFrom(0, 2, 0x82, 0x70002),
      source: address,
      target: address,
      size: fc.constantFrom(0, 2, 8, 80, 5000),
      extra: fc.oneof(fc.constantFrom(0, 80), address),
      more: fc.constantFrom(0, 0, 80),
    })
    .map(descriptor);
  let sent = 0;
  const property = fc.property(
    fc.oneof(plausible, fc.uint8Array({ minLength: 64, maxLength: 64 })),
    (bytes) => {
      wq.send([Buffer.from(bytes)]);
      return wq.status().completed === ++sent;
    },
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 3000 }));
  t.equal(machine.memory.strayAccesses, 0);
});

t.test('without block-on-fault an operation stops at the page, and can be resumed', async (t) => {
  const { app, wq } = start();
  const data = Buffer.alloc(8192, 'xefs!');
  app.store(BASE, data);
  app.poke(0x300000, 0);
  wq.send([descriptor({ opcode: 0x11, source: BASE, target: 0x300000, size: 8192 })]);
  const [status, done, address, , seed] = app.dwords(RECORD, 5);
  t.same([status, done, address], [0x83, 4096, 0x301000]);
  app.poke(address, 0);
  wq.send([
    descriptor({
      opcode: 0x11,
      source: BASE + done,
      target: address,
      size: 8192 - done,
      extra: seed,
    }),
  ]);
  const resumed = app.dwords(RECORD, 5)[4];
  wq.submit('crc 0x300000 8K');
  t.equal(wq.last(), `crc success crc=0x${resumed.toString(16).padStart(8, '0')}`);
  t.ok(app.load(0x300000, 8192).equals(data));
});

t.test('an overlapping copy that faults says that it ran backwards', async (t) => {
  const { app, wq } = start();
  app.store(BASE + 4096, Buffer.alloc(8192, 1));
  wq.send([descriptor({ opcode: COPY, source: BASE, target: BASE + 4096, size: 8192 })]);
  t.equal(wq.last(), 'copy page_fault result=1 completed=4096 address=0x200000');
});

t.test(
  'a shared queue takes what fits and then asks for a retry; a dedicated one drops',
  async (t) => {
    const started = start();
    const { wq, autorun } = started;
    const dedicated = openEngine(started, 'wq0.1');
    const many = Array.from({ length: 70 }, () => fill(BASE));
    autorun(false);
    t.same([wq.send(many), errnoOf(() => wq.send(many))], [64 * 64, 'EAGAIN']);
    t.equal(dedicated.send(many), 70 * 64);
    autorun(true);
    t.match(
      [wq.status(), dedicated.status()],
      [
        { completed: 64, retries: 1 },
        { completed: 64, dropped: 6 },
      ],
    );
  },
);

t.test('only a supervisor chooses the PASID', async (t) => {
  const started = start();
  const { app, wq, tree } = started;
  const other = spawn(tree, 'other');
  other.ctl(`mmap ${BASE} 8M`);
  openEngine(started, 'wq0.0', other.path);
  const theirs = { pasid: other.model.pasid };
  wq.send([fill(BASE, theirs)]);
  wq.send([fill(BASE + 4, theirs)], 'supervisor_portal');
  t.same(
    [app.dwords(BASE, 2), other.dwords(BASE, 2)],
    [
      [7, 0],
      [0, 7],
    ],
  );
  wq.send([fill(BASE, { pasid: 999 })], 'supervisor_portal');
  t.notMatch(wq.last(), 'success');
});

t.test('completions are listed in order, and a drain waits for what came before', async (t) => {
  const { wq, events } = start();
  wq.submit('fill 0x200000 1M 1', 'noop', 'drain');
  t.same(wq.completions(), ['1 fill success', '2 noop success', '3 drain success']);
  const [[slow], [quick], [drain]] = ['fill', 'noop', 'drain'].map(events);
  t.ok(
    quick.start + quick.duration < slow.start + slow.duration &&
      slow.start + slow.duration <= drain.start,
  );
});

t.test('the IOTLB follows pages that move, to another frame or to a GPU', async (t) => {
  const { app, wq, machine } = start();
  wq.submit('fill 0x200000 4 1');
  app.ctl('migrate 0x200000 4K');
  wq.submit('fill 0x200004 4 2');
  app.queue().submit('STORE_DATA_IMM 200008 3');
  t.equal(app.place(BASE), GPU);
  wq.submit('copy 0x200000 0x400000 12');
  t.same([app.dwords(0x400000, 3), machine.memory.strayAccesses], [[1, 2, 3], 0]);
});

t.test(
  'an IOTLB that subscribed during an invalidation caches nothing until that is over',
  async (t) => {
    const started = startApp();
    const { app, machine } = started;
    const { mm, pasid } = app.model;
    app.poke(0x400000, 1);
    app.queue().submit('STORE_DATA_IMM 200000 1');
    started.autorun(false);
    machine.clock.spawn(mm.unmap({ first: 0x200, end: 0x201 }));
    openEngine(started);
    const domain = machine.iommu.domainOf(pasid);
    t.equal(domain.read32(0x400000), 1);
    machine.clock.block(mm.unmap({ first: 0x400, end: 0x401 }));
    t.equal(domain.translate(0x400, false), 0);
  },
);

t.test('a group of page requests gets one response, and stops at its first bad page', async (t) => {
  const { app, machine } = start();
  const { pageRequests } = machine.idxd.devices.get(DSA)!;
  const report = (page: number, last: boolean, access: 'read' | undefined = 'read') =>
    pageRequests.report({ pasid: app.model.pasid, group: 100, page, access, last });
  t.same([report(0x200, false), report(0x100, false)], [undefined, undefined]);
  t.equal(machine.clock.block(report(0x300, true)!.wait()), 'invalid');
  t.same([BASE, 0x300000].map(app.place), ['cpu', 'none']);
  t.equal(
    errnoOf(() => pageRequests.respond(100, 'success')),
    'EINVAL',
  );
  t.equal(
    pageRequests.report({ pasid: 1, group: 1, page: 0, access: undefined, last: true }),
    undefined,
  );
});

t.test('read-ahead sends groups of two, and asks again alone if its guess was bad', async (t) => {
  const { app, wq, inject, stats, events } = start();
  app.ctl('mmap 0x1000000 12K');
  inject('page_read_ahead', DSA);
  wq.submit('fill 0x1000000 12K 1');
  t.equal(wq.last(), 'fill success');
  t.same(
    events('fault').map(({ detail }) => detail.replace(/^pasid \d+ /, '')),
    [
      'write 0x1000000, write 0x1001000 success',
      'write 0x1002000, write 0x1003000 invalid',
      'write 0x1002000 success',
    ],
  );
  t.same([stats(DSA).page_requests, stats(DSA).page_responses], [5, 3]);
});

t.test('after a failure response, the device asks for no more pages', async (t) => {
  const { wq, inject, stats } = start();
  inject('page_request_failure', DSA);
  for (const target of ['0x200000', '0x300000']) {
    wq.submit(`fill ${target} 4 1`);
    t.match(wq.last(), /^fill page_fault /);
  }
  t.equal(stats(DSA).page_requests, 1);
});

t.test('nothing waits for a pending fault', async (t) => {
  const endings = {
    exit: ({ app, rmdir }: ReturnType<typeof start>) => rmdir(app.path),
    unbind: ({ write }: ReturnType<typeof start>) => write(`${PCI}/drivers/idxd/unbind`, DSA),
    disable: ({ write }: ReturnType<typeof start>) =>
      write('/sys/bus/dsa/drivers/user/unbind', 'wq0.0'),
  };
  for (const [name, end] of Object.entries(endings)) {
    const started = start();
    const { wq, autorun, advance, machine } = started;
    const { pageRequests } = machine.idxd.devices.get(DSA)!;
    autorun(false);
    wq.submit('fill 0x200000 4 1');
    advance('2us');
    const { now } = machine.clock;
    end(started);
    t.same(
      [machine.clock.now, pageRequests.stats],
      [now, { page_requests: 1, page_responses: 1 }],
      name,
    );
    t.equal(pageRequests.failed, name === 'unbind', 'only removing the handler answers failure');
    if (name !== 'exit')
      t.same([wq.last(), errnoOf(() => wq.submit('noop'))], ['fill aborted', 'ENODEV']);
  }
});
