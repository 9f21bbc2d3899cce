import { constants } from 'node:fs';
import type { FileSystem } from '../../fs-tree/vfs/file-system.js';

const EMPTY: Partial<FileSystem> = {
  stat: () => ({ mode: constants.S_IFDIR, size: 0 }),
  list: () => [],
};

/** A tree that can be mounted before its machine has booted. Until then it is an empty directory. */
export class LateTree {
  private current = EMPTY;

  readonly tree = new Proxy({} as FileSystem, {
    get: (_, call: keyof FileSystem) => this.current[call]?.bind(this.current),
  });

  serve(tree: FileSystem): FileSystem {
    return (this.current = tree);
  }
}
