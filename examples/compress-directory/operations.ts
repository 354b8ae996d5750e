import { closeSync, mkdirSync, openSync, readSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { defineOperation, OperationCanceledError, PathRule } from 'umbra-jobs';

export interface FileToCompress {
  name: string;
  from: string;
  to: string;
  size: number;
}

const CHUNK_SIZE = 1 << 20;

/** Gzips one file and gives the new size. It never awaits, so on the main thread it holds up all else. */
export const compress = defineOperation({
  id: 'compress',
  name: ({ name }: FileToCompress) => `Compress ${name}`,
  rule: ({ to }) => new PathRule(to),
  run({ from, to, size }, monitor) {
    monitor.beginTask('', size);
    mkdirSync(dirname(to), { recursive: true });
    const draft = `${to}.part`;
    const source = openSync(from, 'r');
    try {
      const chunk = Buffer.allocUnsafe(Math.min(size + 1, CHUNK_SIZE));
      let written = 0;
      // Gzip streams may follow each other in a file. An empty file needs one too.
      for (let length = readSync(source, chunk); length > 0 || written === 0; length = readSync(source, chunk)) {
        if (monitor.isCanceled()) throw new OperationCanceledError();
        const packed = gzipSync(chunk.subarray(0, length));
        writeFileSync(draft, packed, { flag: written === 0 ? 'w' : 'a' });
        written += packed.length;
        monitor.worked(length);
      }
      renameSync(draft, to);
      return written;
    } finally {
      closeSync(source);
      rmSync(draft, { force: true });
    }
  },
});
