import { hex } from '../../lib/format.js';
import type { Residency } from './residency.js';

export interface Whereabouts {
  /** "at dword 3 of the batch in ctx_restore_post_bb" */
  readonly summary: string;
}

/** Where a context has stopped, in the terms in which its user wrote the commands. */
export function whereIs({ stream, queue }: Residency): Whereabouts {
  if (!stream) return { summary: 'between commands' };
  const { context } = queue;
  const batch = queue.jobs.first?.batch;
  const written = [
    ...[context.mid, context.post].map(({ name, userStart, userLength }) => ({
      name: `the batch in ctx_restore_${name}_bb`,
      start: (name === 'mid' ? context.midAddress : context.postAddress) + 4 * userStart,
      // One more, for a batch that ran off its end.
      dwords: userLength > 0 ? userLength + 2 : 0,
    })),
    { name: 'the job', start: batch?.address ?? 0, dwords: batch ? batch.size / 4 + 1 : 0 },
  ];
  for (const { name, start, dwords } of stream.global ? written : []) {
    const index = (stream.address - start) / 4;
    if (index >= 0 && index < dwords) return { summary: `at dword ${index} of ${name}` };
  }
  return { summary: `at ${stream.global ? 'GGTT ' : ''}address ${hex(stream.address)}` };
}
