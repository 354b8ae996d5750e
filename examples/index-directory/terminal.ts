import { NullProgressMonitor, type ProgressProvider } from 'umbra-jobs';
import type { HashedFile } from './files.js';

const BAR_WIDTH = 24;
const live = process.stdout.isTTY && process.env.TERM !== 'dumb';

// A reader that leaves early, as `| head` does, must not cost the manifest.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
}

/** On a terminal, one line that is redrawn in place. Elsewhere, a plain line for each quarter of the work. */
class ProgressBar extends NullProgressMonitor {
  #name = '';
  #total = 0;
  #worked = 0;
  #stepShown = -1;

  override beginTask(name: string, total: number): void {
    this.#name = name;
    this.#total = total;
    this.worked(0);
  }

  override worked(ticks: number): void {
    if (this.#total <= 0) return;
    this.#worked += ticks;
    const fraction = Math.min(this.#worked / this.#total, 1);
    const step = Math.floor(fraction * (live ? 100 : 4));
    if (step === this.#stepShown) return;
    this.#stepShown = step;

    const figures = `${Math.floor(fraction * 100)}% of ${count(this.#total, 'file')}`;
    const bar = '█'.repeat(Math.floor(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
    if (live) setLiveLine(`${this.#name} ${bar} ${figures}`);
    else console.log(`${this.#name}: ${figures}`);
  }

  override done(): void {
    setLiveLine('');
  }
}

/** Shows a progress group as a bar, and single jobs not at all. */
export const progressProvider: ProgressProvider = {
  createProgressGroup: () => new ProgressBar(),
  createMonitor: () => new NullProgressMonitor(),
};

/** Prints one line, above the bar if there is one. */
export function printError(error: unknown): void {
  const bar = liveLine;
  setLiveLine('');
  console.error(printable(error instanceof Error ? error.message : String(error)));
  setLiveLine(bar);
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

let liveLine = '';

function setLiveLine(text: string): void {
  if (text === liveLine) return;
  liveLine = text;
  // A line that wrapped could not be erased.
  process.stdout.write(`\r\x1b[K${text.slice(0, (process.stdout.columns || 80) - 1)}`);
}

/** Spells out control characters, with which a file name could rewrite the screen. */
function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);
}

function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
}
