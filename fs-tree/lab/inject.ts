import { FAULTS, inject, requestFault, usageOf } from '../../device-model/faults.js';
import type { Machine } from '../../device-model/machine.js';
import type { PciDevice } from '../../device-model/pci/device.js';
import { lines } from '../text/bytes.js';
import { parseLines } from '../text/lab-lines.js';
import { readWrite, type Attribute } from '../vfs/nodes.js';

/** It reads as comments on what is on offer, and a line for each fault that is armed. */
export function injectFile(machine: Machine, device: PciDevice): Attribute {
  const { spec } = device;
  const show = () =>
    lines(
      FAULTS.filter(([, fault]) => fault.offeredOn(spec)).flatMap(([name, fault]) => {
        const armed = machine.faults.peek(device, name);
        const offer = `# ${usageOf(name, fault)}: ${fault.summary}`;
        return armed ? [offer, [name, ...armed].join(' ')] : [offer];
      }),
    );
  return readWrite(show, (text) => {
    const requests = parseLines(text, 'FAULT [WORD...], or FAULT off', (line) => {
      const words = [line.word('FAULT').value];
      while (!line.done) words.push(line.word('WORD').value);
      return line.check(() => requestFault(machine, device, words));
    });
    for (const request of requests) inject(machine, device, request);
  });
}
