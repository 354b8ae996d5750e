import { defineOperation } from 'umbra-jobs/workers';

const CHUNK_BYTES = 1024 * 1024;

/** The CRC-32 of a file, as in a ZIP archive. It is computed bit by bit, which would freeze a page for a large file. */
export const checksum = defineOperation({
  id: 'checksum',
  name: (file: File) => `Checksum of ${file.name}`,
  async run(file, monitor) {
    monitor.beginTask(`Checksum of ${file.name}`, file.size);
    let crc = -1;
    for (let start = 0; start < file.size; start += CHUNK_BYTES) {
      const bytes = new Uint8Array(await file.slice(start, start + CHUNK_BYTES).arrayBuffer());
      crc = update(crc, bytes);
      monitor.worked(bytes.length);
      await monitor.checkpoint();
    }
    return (~crc >>> 0).toString(16).padStart(8, '0');
  },
});

function update(crc: number, bytes: Uint8Array): number {
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return crc;
}
