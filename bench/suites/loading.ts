// What the package adds to the start of a program.
import { execFileSync } from 'node:child_process';
import type { Comparison, Measure } from '../harness/comparison.js';

/** A process imports a module only once, so each round needs a new one. */
const importOf =
  (name: string): Measure =>
  async () => {
    const script = `const start = performance.now();
      await import('${name}');
      const time = performance.now() - start;
      console.log(String(time));`;
    return Number(execFileSync(process.execPath, ['--input-type=module', '--eval', script]));
  };

export const comparisons: Comparison[] = [
  {
    title: 'Import the main entry',
    size: 1,
    rounds: 21,
    contenders: { 'umbra-jobs': importOf('umbra-jobs'), 'p-queue': importOf('p-queue') },
    targets: [{ of: 'umbra-jobs', over: 'p-queue', atMost: 3 }],
  },
];
