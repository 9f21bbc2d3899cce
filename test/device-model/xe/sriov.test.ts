import { constants } from 'node:fs';
import t from 'tap';
import { boot, CARD, errnoOf, GPU, LAB, PCI, XE } from '../../support/tree.js';

const DRI = `/sys/kernel/debug/dri/${GPU}`;
const VF = '0000:03:00.1';
const QUOTAS = ['ggtt', 'lmem', 'contexts', 'doorbells'];
const [MiB, GiB] = [2 ** 20, 2 ** 30];

function start() {
  const tree = boot();
  const set = (path: string, value: number | string) =>
    errnoOf(() => tree.write(path, `${value}\n`));
  const quotas = (vf = 1) =>
    QUOTAS.map((name) => Number(tree.read(`${DRI}/gt0/vf${vf}/${name}_quota`)));
  return { ...tree, set, quotas, enable: (count: number) => set(`${CARD}/sriov_numvfs`, count) };
}

t.test('VFs share the card fairly, and give it back', async (t) => {
  const { enable, quotas, log } = start();
  enable(2);
  t.same(quotas(2), [GiB, (24 * GiB - 128 * MiB) / 2, 16384, 64]);
  t.match(log(), 'PF: Tile0: GT0: VF1..VF2 provisioned with 1073741824 (1.00 GiB) GGTT');
  t.match(log(), `xe ${VF}: [drm] VRAM[0]: Actual physical size 0x00000002fc000000`);
  enable(0);
  t.same(quotas(2), [0, 0, 0, 0]);
  enable(1);
  t.equal(quotas()[1], 24 * GiB - 128 * MiB);
});

t.test('old and new paths, and sriov_admin, are one state', async (t) => {
  const { set, read } = start();
  set('/sys/kernel/debug/dri/1/gt0/vf1/lmem_quota', 1);
  t.equal(read(`${DRI}/sriov/vf1/tile0/vram_quota`), `${2 * MiB}\n`);
  set(`${CARD}/sriov_admin/vf1/profile/exec_quantum_ms`, 999999);
  t.equal(read(`${DRI}/sriov/vf1/tile0/gt1/exec_quantum_ms`), '100000\n');
  set(`${DRI}/gt0/vf1/exec_quantum_ms`, 5);
  t.equal(
    errnoOf(() => read(`${CARD}/sriov_admin/vf1/profile/exec_quantum_ms`)),
    'EUCLEAN',
  );
  t.equal(set(`${CARD}/sriov_admin/.bulk_profile/sched_priority`, 'high'), 'EINVAL');
  set(`${CARD}/sriov_admin/.bulk_profile/sched_priority`, 'normal');
  t.equal(read(`${CARD}/sriov_admin/vf7/profile/sched_priority`), 'low [normal]\n');
});

t.test("what does not fit gets the driver's errno", async (t) => {
  const { set } = start();
  for (const [file, value, errno] of [
    ['vf1/ggtt_quota', 4 * GiB, 'ENOSPC'],
    ['vf1/lmem_quota', 20 * GiB, undefined],
    ['vf2/lmem_quota', 5 * GiB, 'ENOMEM'],
    ['vf1/contexts_quota', 65536, 'EINVAL'],
    ['vf1/contexts_quota', 65400, 'EDQUOT'],
    ['vf1/contexts_quota', 2 ** 32, 'EOVERFLOW'],
    ['vf1/doorbells_quota', 200, undefined],
    ['vf2/doorbells_quota', 57, 'ENOSPC'],
    ['pf/ggtt_spare', MiB, 'EINVAL'],
  ] as const) {
    t.equal(set(`${DRI}/gt0/${file}`, value), errno, `${file} ${value}`);
  }
});

t.test(
  'after a debugfs write, nothing is shared out or taken back until auto is restored',
  async (t) => {
    const { set, enable, quotas, why, exists } = start();
    set(`${DRI}/gt0/vf1/doorbells_quota`, 8);
    enable(1);
    t.match(why(), 'ENODATA: VF1 has no ggtt quota');
    t.equal(set(`${DRI}/sriov/restore_auto_provisioning`, 1), 'EBUSY');
    enable(0);
    t.same(quotas(), [0, 0, 0, 8]);
    set(`${DRI}/sriov/restore_auto_provisioning`, 1);
    enable(1);
    t.ok(exists(`${PCI}/devices/${VF}/drm`));
  },
);

t.test('a failure to enable leaves no quota behind', async (t) => {
  const { inject, enable, quotas, open, log } = start();
  inject('vf_enomem');
  t.equal(enable(2), 'ENOMEM');
  t.same(quotas(), [0, 0, 0, 0]);
  t.match(log(), 'PF: Failed to enable 2 VFs (-ENOMEM)');
  const lockdown = open(`${DRI}/sriov/lockdown_vfs_enabling`, constants.O_RDONLY);
  t.equal(enable(2), 'EPERM');
  lockdown.close();
  t.equal(enable(2), undefined);
});

t.test("a VF runs its own group's batches, not the PF's", async (t) => {
  const { mkdir, set, enable, read } = start();
  mkdir(`${XE}/${VF}`);
  set(`${XE}/${VF}/ctx_restore_post_bb`, 'rcs reg 4F100 F1');
  enable(2);
  const written = (name: string) => read(`${LAB}/devices/${name}/registers`).includes('0x000000f1');
  t.same([VF, '0000:03:00.2', GPU].map(written), [true, false, false]);
});

t.test('only a reset restarts a stopped VF', async (t) => {
  const { set, enable } = start();
  enable(1);
  const stop = () => set(`${CARD}/sriov_admin/vf1/stop`, 1);
  t.same([stop(), stop(), set(`${DRI}/sriov/vf1/resume`, 1)], [undefined, 'ESTALE', 'EPERM']);
  set(`${PCI}/devices/${VF}/reset`, 1);
  t.equal(stop(), undefined);
});

t.test('new_id hands free devices to vfio-pci', async (t) => {
  const { set, unbind, exists } = start();
  const vfio = `${PCI}/drivers/vfio-pci`;
  set(`${LAB}/modules`, 'load vfio-pci');
  unbind();
  t.equal(set(`${vfio}/bind`, GPU), 'ENODEV');
  t.same(
    ['8086:e211', '8086 e211', '8086 e211'].map((id) => set(`${vfio}/new_id`, id)),
    ['EINVAL', undefined, 'EEXIST'],
  );
  t.ok(exists(`${vfio}/${GPU}`));
  t.same(
    [1, 2].map(() => set(`${vfio}/remove_id`, '8086 e211')),
    [undefined, 'ENODEV'],
  );
});
