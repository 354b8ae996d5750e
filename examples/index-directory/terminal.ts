import { printable } from 'umbra-jobs/terminal';
import type { HashedFile } from './files.js';

// A reader that leaves early, as `| head` does, must not cost the manifest.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

export function printError(error: unknown): void {
  console.error(printable(error instanceof Error ? error.message : String(error)));
}

interface Summary {
  hashed: HashedFile[];
  failures: number;
  canceled: boolean;
  manifest?: string;
}

export function printSummary({ hashed, failures, canceled, manifest }: Summary): void {
  const bytes = hashed.reduce((sum, file) => sum + file.size, 0);
  const work = `${count(hashed.length, 'file')} (${count(bytes, 'byte')})`;
  const errors = failures > 0 ? `, with ${count(failures, 'error')}` : '';
  console.log(canceled ? `Cancelled after ${work}${errors}.` : `Hashed ${work}${errors}.`);
  if (manifest) console.log(`Wrote ${printable(manifest)}`);
}

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
}
