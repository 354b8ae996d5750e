// npm run bench -- [WORD...] runs the comparisons whose suite or title contains one of the words, or all of them.
// With --check it exits with 1 if a target is missed.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import type { Comparison } from './harness/comparison.js';
import { ContenderProcess, CUT_OFF_MS } from './harness/contender-process.js';
import { report } from './harness/report.js';
import { SUITES } from './suites/index.js';

const PATIENCE_MS = 10_000;
const WARM_UP_MS = 3000;

interface Rounds {
  readonly size: number;
  readonly fewest: number;
  readonly most: number;
  /** A contender that has run for this long in all stops after the fewest rounds. */
  readonly patienceMs: number;
}

/**
 * Runs the contenders in turn, so that a slow spell of the machine hits all alike. That goes for the warm-up too:
 * Node 24 shrinks the heap of a process that is left idle, which would undo it for those who came first.
 */
async function alternate(contenders: ContenderProcess[], { size, fewest, most, patienceMs }: Rounds): Promise<void> {
  const timeSpent = new Map<ContenderProcess, number>();
  for (const contender of contenders) contender.figures = [];
  for (let round = 0; round < most; round++) {
    for (const contender of contenders) {
      const spent = timeSpent.get(contender) ?? 0;
      if (round >= fewest && spent > patienceMs) continue;
      const start = performance.now();
      const figure = await contender.measure(size);
      timeSpent.set(contender, spent + performance.now() - start);
      if (figure !== undefined) contender.figures.push(figure);
    }
  }
}

function startAll(suite: string, { title, contenders }: Comparison): ContenderProcess[] {
  return Object.keys(contenders).map((name) => new ContenderProcess(suite, title, name));
}

async function compareCold(suite: string, comparison: Comparison, warmUp: number): Promise<number> {
  const { size, rounds = 7 } = comparison;
  let contenders: ContenderProcess[] = [];
  for (let round = 0; round < rounds; round++) {
    const earlier = contenders;
    contenders = startAll(suite, comparison);
    // An empty run, so that none is still loading while another is measured.
    await Promise.all(contenders.map((contender) => contender.measure(0)));
    for (const [index, contender] of contenders.entries()) {
      await contender.measure(warmUp);
      contender.figures = [...(earlier[index]?.figures ?? []), (await contender.measure(size)) ?? CUT_OFF_MS];
      await contender.end();
    }
  }
  return report(comparison, contenders);
}

async function compare(suite: string, comparison: Comparison): Promise<number> {
  const { size, rounds = 7, warmUp } = comparison;
  if (warmUp !== undefined) return compareCold(suite, comparison, warmUp);
  const contenders = startAll(suite, comparison);
  try {
    await alternate(contenders, { size: Math.ceil(size / 10), fewest: 3, most: 3, patienceMs: 0 });
    // The heap has to grow to the full size as well, which takes Node 24 several rounds.
    await alternate(contenders, { size, fewest: 1, most: 8, patienceMs: WARM_UP_MS });
    await alternate(contenders, { size, fewest: 3, most: rounds, patienceMs: PATIENCE_MS });
  } finally {
    await Promise.all(contenders.map((contender) => contender.end()));
  }
  return report(comparison, contenders);
}

const { values, positionals } = parseArgs({ options: { check: { type: 'boolean' } }, allowPositionals: true });
const words = positionals.map((word) => word.toLowerCase());
const isWanted = (text: string): boolean =>
  words.length === 0 || words.some((word) => text.toLowerCase().includes(word));

console.log(
  `Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}. Medians, with the spread.`,
);
let compared = 0;
let missed = 0;
for (const [suite, load] of Object.entries(SUITES)) {
  const { comparisons, setUp } = await load();
  for (const comparison of comparisons) {
    if (!isWanted(`${suite} ${comparison.title}`)) continue;
    const tearDown = await setUp?.();
    missed += await compare(suite, comparison).finally(tearDown);
    compared++;
  }
}
console.log(`\n${compared} comparisons, ${missed} targets missed.`);
if (compared === 0) process.exitCode = 2;
else if (values.check && missed > 0) process.exitCode = 1;
