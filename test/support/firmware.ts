// Firmware files of our own making, with the headers that xe reads.

export function cssFirmware([major, minor, patch]: number[], codeBytes = 1024): Buffer {
  const [key, modulus, exponent] = [64, 64, 1];
  const headerDwords = 32 + key + modulus + exponent;
  const file = Buffer.alloc(128 + codeBytes + 4 * key);
  file.writeUInt32LE(headerDwords, 4);
  [headerDwords + codeBytes / 4, key, modulus, exponent].forEach((dwords, n) =>
    file.writeUInt32LE(dwords, 24 + 4 * n),
  );
  file.set([patch, minor, major], 64);
  file.set([0, 26, 1], 68);
  return file;
}

export function cpd(entries: Record<string, Buffer>): Buffer {
  const parts = Object.entries(entries);
  const header = Buffer.alloc(20 + 24 * parts.length);
  header.write('$CPD');
  header[4] = parts.length;
  header[10] = 20;
  let offset = header.length;
  parts.forEach(([name, data], n) => {
    header.write(name, 20 + 24 * n);
    header.writeUInt32LE(offset, 32 + 24 * n);
    offset += data.length;
  });
  return Buffer.concat([header, ...Object.values(entries)]);
}

export function manifest(version: number[]): Buffer {
  const header = Buffer.alloc(128);
  version.forEach((part, n) => header.writeUInt16LE(part, 36 + 2 * n));
  return header;
}

export function gscFirmware(version: number[]): Buffer {
  const directory = cpd({ 'RBEP.man': manifest(version) });
  const head = Buffer.alloc(80 + 36);
  const words = { 32: 80, 36: 36 + directory.length, 80: 0x55aa, 84: 1, 104: 1, 108: 36 };
  for (const [at, word] of Object.entries(words)) head.writeUInt32LE(word, Number(at));
  return Buffer.concat([head, directory]);
}
