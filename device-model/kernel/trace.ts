import { History } from '../lib/fifo.js';
import type { Clock } from './clock.js';

/** A line of the timeline: an engine, a fault queue, a process. */
export interface Track {
  /** The device or process that it belongs to. */
  readonly owner: string;
  readonly name: string;
}

export interface TraceEvent {
  /** Virtual nanoseconds. */
  readonly start: number;
  /** Zero for an instant. */
  readonly duration: number;
  readonly track: Track;
  readonly name: string;
  readonly detail: string;
}

/** Recent events, in the order in which they ended. */
export class Trace {
  readonly events: History<TraceEvent>;
  /** Since boot, those that have been dropped included. */
  recorded = 0;

  constructor(
    private readonly clock: Clock,
    capacity: number,
  ) {
    this.events = new History(capacity);
  }

  /** Records something that began at `start` and ends now. */
  record(track: Track, name: string, detail: string, start = this.clock.now): void {
    this.recorded++;
    this.events.push({ start, duration: this.clock.now - start, track, name, detail });
  }
}
