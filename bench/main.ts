// npm run bench -- [WORD...] runs the comparisons whose suite or title contains one of the words, or all of them.
// With --check it exits with 1 if a target is missed in three measurements in a row.
// With --against FOLDER, the peer is another checkout of this project.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { OtherCheckout } from './harness/against.js';
import type { Comparison, Suite } from './harness/comparison.js';
import { ContenderProcess, CUT_OFF_MS } from './harness/contender-process.js';
import { report } from './harness/report.js';
import { alternate, warmUp } from './harness/rounds.js';
import { SUITES } from './suites/index.js';

const PATIENCE_MS = 10_000;
/** A slow spell of the machine passes, and a real slowdown is there each time. */
const TRIES_IN_A_CHECK = 3;

function startAll(suite: string, { title, contenders }: Comparison): ContenderProcess[] {
  return Object.keys(contenders).map((name) => new ContenderProcess(suite, title, name));
}

async function compareCold(suite: string, comparison: Comparison, warmUpSize: number): Promise<number> {
  const { size, rounds = 7 } = comparison;
  let contenders: ContenderProcess[] = [];
  for (let round = 0; round < rounds; round++) {
    const earlier = contenders;
    contenders = startAll(suite, comparison);
    // An empty run, so that none is still loading while another is measured.
    await Promise.all(contenders.map((contender) => contender.measure(0)));
    for (const [index, contender] of contenders.entries()) {
      await contender.measure(warmUpSize);
      contender.figures = [...(earlier[index]?.figures ?? []), (await contender.measure(size)) ?? CUT_OFF_MS];
      await contender.end();
    }
  }
  return report(comparison, contenders);
}

async function compare(suite: string, comparison: Comparison): Promise<number> {
  const { size, rounds = 7 } = comparison;
  if (comparison.warmUp !== undefined) return compareCold(suite, comparison, comparison.warmUp);
  const contenders = startAll(suite, comparison);
  try {
    await warmUp(contenders, size);
    await alternate(contenders, { size, fewest: 3, most: rounds, patienceMs: PATIENCE_MS });
  } finally {
    await Promise.all(contenders.map((contender) => contender.end()));
  }
  return report(comparison, contenders);
}

const { values, positionals } = parseArgs({
  options: { check: { type: 'boolean' }, against: { type: 'string' } },
  allowPositionals: true,
});
const other = values.against === undefined ? undefined : new OtherCheckout(values.against);
const words = positionals.map((word) => word.toLowerCase());
const isWanted = (text: string): boolean =>
  words.length === 0 || words.some((word) => text.toLowerCase().includes(word));

/** Gives the number of targets that were missed, or nothing if the other checkout cannot run the comparison. */
async function measure(suite: string, comparison: Comparison, setUp: Suite['setUp']): Promise<number | undefined> {
  for (let tries = 1; ; tries++) {
    const tearDown = await setUp?.();
    const misses = await (other?.compare(suite, comparison) ?? compare(suite, comparison)).finally(tearDown);
    if (!misses || !values.check || tries === TRIES_IN_A_CHECK) return misses;
    console.log('  Measuring again, in case that was noise.');
  }
}

console.log(
  `Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}. ${other ? `Our time over that of ${values.against}` : 'Medians, with the spread'}.`,
);
let compared = 0;
let missed = 0;
for (const [suite, load] of Object.entries(SUITES)) {
  const { comparisons, setUp } = await load();
  for (const comparison of comparisons) {
    if (!isWanted(`${suite} ${comparison.title}`)) continue;
    const misses = await measure(suite, comparison, setUp);
    if (misses === undefined) continue;
    missed += misses;
    compared++;
  }
}
console.log(`\n${compared} comparisons, ${missed} targets missed.`);
if (compared === 0) process.exitCode = 2;
else if (values.check && missed > 0) process.exitCode = 1;
