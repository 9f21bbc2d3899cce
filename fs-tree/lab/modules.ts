import type { Argument } from '../../device-model/kernel/modules.js';
import { Refusal } from '../../device-model/kernel/refusal.js';
import type { Machine } from '../../device-model/machine.js';
import { showModules } from '../sysfs/modules.js';
import { parseLines, type Line } from '../text/lab-lines.js';
import { readWrite, type Attribute } from '../vfs/nodes.js';

const USAGE = 'load NAME [PARAMETER=VALUE...], or unload NAME';

/** What `modprobe` and `rmmod` write to. */
export function modulesFile(machine: Machine): Attribute {
  const { modules } = machine;
  const commands = {
    load(name: string, line: Line) {
      const given: Argument[] = [];
      while (!line.done) given.push(parseArgument(line.verbatim('PARAMETER')));
      return () => modules.load(name, given);
    },
    unload: (name: string) => () => modules.unload(name),
  };
  return readWrite(
    () => showModules(machine),
    (text) => {
      const [action, another] = parseLines(text, USAGE, (line) =>
        line.choice('the command', commands)(line.word('NAME').value, line),
      );
      if (another) throw new Refusal('EINVAL', 'one write loads or unloads one module');
      action?.();
    },
  );
}

function parseArgument(word: string): Argument {
  const [, name = word, value] = /^([^=]*)="?(.*?)"?$/.exec(word) ?? [];
  return [name, value];
}
