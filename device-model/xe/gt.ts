import type { Printer } from '../kernel/printk.js';
import { RangeAllocator } from '../lib/range-allocator.js';
import type { XeDevice } from './device.js';
import type { EngineClass, EngineClassName } from './engines.js';
import { ClassSettings } from './sched/class-settings.js';
import type { Engine, Hang } from './sched/engine.js';
import type { ExecQueue } from './sched/exec-queue.js';
import type { Residency } from './sched/residency.js';
import type { GtType } from './settings.js';
import type { Tile } from './tile.js';

export const GUC_ID_MAX = 65_535;

/** A set of engines under one GuC. */
export class Gt {
  readonly device: XeDevice;
  readonly log: Printer;
  readonly engines: Engine[] = [];
  readonly queues = new Set<ExecQueue>();
  readonly gucIds = new RangeAllocator(0, GUC_ID_MAX);
  /** What each new context of a class starts from. */
  readonly defaultImages = new Map<EngineClass, Uint32Array>();
  private readonly classSettings = new Map<EngineClass, ClassSettings>();

  constructor(
    readonly tile: Tile,
    readonly id: number,
    readonly type: GtType,
  ) {
    this.device = tile.device;
    this.log = this.device.drm.nested(`Tile${tile.id}: GT${id}: `);
  }

  /** The classes that `engines/` lists: those present, but for the GSC. */
  get userClasses(): EngineClass[] {
    const classes = new Set(this.engines.map((engine) => engine.id.class));
    return [...classes].filter(({ name }) => name !== 'gsccs');
  }

  enginesOf(name: EngineClassName): Engine[] {
    return this.engines.filter((engine) => engine.id.class.name === name);
  }

  settingsOf(engineClass: EngineClass): ClassSettings {
    const settings = this.classSettings.get(engineClass) ?? new ClassSettings();
    this.classSettings.set(engineClass, settings);
    return settings;
  }

  engineHung(residency: Residency, hang: Hang): void {
    this.device.kernel.trace.record(residency.queue.engine.track, hang.kind, hang.reason);
  }
}
