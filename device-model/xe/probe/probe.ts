import { COST } from '../../kernel/costs.js';
import { Refusal } from '../../kernel/refusal.js';
import type { Task } from '../../kernel/task.js';
import type { XeDevice } from '../device.js';
import { Gt } from '../gt.js';
import { canSurvive, hasMediaGt } from '../platforms.js';
import { allowsGt, describeCustom } from '../settings.js';
import { Tile } from '../tile.js';
import { recordDefaultContexts } from './default-contexts.js';
import { checkPxp, createEngines, createKernelQueues } from './engines.js';

type Step = (device: XeDevice) => void;
type GtStep = (gt: Gt) => void;

const EARLY_STEPS: Readonly<Record<string, Step>> = {
  configfs: logCustomSettings,
  sriov: chooseSriovMode,
  survivability: enterSurvivability,
};

const GT_STEPS: Readonly<Record<string, GtStep>> = {
  engines: createEngines,
  queues: createKernelQueues,
  contexts: recordDefaultContexts,
};

const LATE_STEPS: Readonly<Record<string, Step>> = {
  pxp: checkPxp,
  drm: registerDrm,
};

/** xe_pci_probe(). A step that acquires something says with `onRemove` how to let go of it. */
export function probe(device: XeDevice): void {
  function run<T>(steps: Readonly<Record<string, (subject: T) => void>>, subject: T): void {
    for (const step of Object.values(steps)) {
      device.kernel.clock.block(pause());
      step(subject);
    }
  }
  run(EARLY_STEPS, device);
  if (device.survivability) return;
  run({ tiles: createTiles }, device);
  for (const gt of device.gts) run(GT_STEPS, gt);
  run(LATE_STEPS, device);
}

function* pause(): Task {
  yield COST.probeStep;
}

function logCustomSettings(device: XeDevice): void {
  if (!device.driver.configfs.groups.has(device.name)) return;
  for (const line of describeCustom(device.settings)) device.log.info(line);
}

/** A lowered `sriov_totalvfs` stays lowered if the probe fails later, as in xe. */
function chooseSriovMode(device: XeDevice): void {
  const { pci, platform, settings } = device;
  const supported = platform.sriov && allowsGt(settings, 'primary');
  if (pci.physfn && supported) device.sriovMode = 'vf';
  if (pci.sriov) {
    if (!supported) device.drm.info('Support for SR-IOV is not available');
    pci.sriov.totalVfs = supported ? Math.min(settings.maxVfs & 0xffff, pci.sriov.totalVfs) : 0;
    if (pci.sriov.totalVfs > 0) device.sriovMode = 'pf';
  }
  if (device.sriovMode !== 'none') {
    device.drm.info(`Running in SR-IOV ${device.sriovMode.toUpperCase()} mode`);
  }
}

function enterSurvivability(device: XeDevice): void {
  if (!canSurvive(device.platform) || device.pci.physfn || !device.settings.survivabilityMode)
    return;
  device.survivability = { type: 'Boot' };
  device.log.err('In Survivability Mode');
}

function createTiles(device: XeDevice): void {
  const { settings, platform, drm } = device;
  if (!allowsGt(settings, 'primary')) {
    drm.info('Primary GT disabled via configfs');
    drm.err('Cannot probe device with without a primary GT');
    throw new Refusal(
      'ENODEV',
      'gt_types_allowed leaves out the primary GT, which xe cannot lack',
      {
        remedy: '"primary" or "primary,media" in gt_types_allowed',
      },
    );
  }
  const gtsPerTile = hasMediaGt(platform) ? 2 : 1;
  device.gpu.registers.forEach((registers, id) => {
    const tile = new Tile(device, id, registers);
    device.tiles.push(tile);
    tile.gts.push(new Gt(tile, id * gtsPerTile, 'primary'));
    if (!allowsGt(settings, 'media')) drm.info('Media GT disabled via configfs');
    else if (hasMediaGt(platform)) tile.gts.push(new Gt(tile, id * gtsPerTile + 1, 'media'));
  });
}

function registerDrm(device: XeDevice): void {
  const { minors } = device.driver;
  const minor = (device.minor = minors.allocate(1) ?? 0);
  device.onRemove(() => {
    minors.free(minor, 1);
  });
  device.kernel.log.print(
    'info',
    `[drm] Initialized xe 1.1.0 for ${device.name} on minor ${minor}`,
  );
}
