import type { LogRecord } from '../../device-model/kernel/printk.js';

/** `[    1.234567] text`, with further lines indented to match, as dmesg prints a record. */
export function formatRecord({ time, text }: LogRecord): string {
  const microseconds = String(Math.floor(time / 1000)).padStart(7, '0');
  const stamp = `[${microseconds.slice(0, -6).padStart(5)}.${microseconds.slice(-6)}] `;
  return `${stamp}${text.replaceAll('\n', `\n${' '.repeat(stamp.length)}`)}\n`;
}
