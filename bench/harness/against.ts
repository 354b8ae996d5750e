import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Comparison, Suite } from './comparison.js';
import { ContenderProcess } from './contender-process.js';
import { format, medianOf } from './report.js';
import { warmUp } from './rounds.js';

const MOST_TIME = 1.1;
/** V8 compiles the same code a little differently in each process, so one pair would not do. */
const PAIRS_OF_PROCESSES = 3;
const MS_FOR_EACH_PAIR = 6000;

/** Another checkout of the project, to compare our own figures with. */
export class OtherCheckout {
  readonly #bench: URL;

  constructor(folder: string) {
    this.#bench = pathToFileURL(`${resolve(folder, '.bench/bench')}/`);
    if (existsSync(new URL('main.js', this.#bench))) return;
    throw new Error(
      `Expected a built benchmark in ${folder}. Run "npm run build && npx tsc -p tsconfig.bench.json" there.`,
    );
  }

  /** Prints our time over the other's, for each of our rows that both have. Returns how many are over the bound, if it has any. */
  async compare(suite: string, comparison: Comparison): Promise<number | undefined> {
    const { SUITES } = (await import(new URL('suites/index.js', this.#bench).href)) as {
      SUITES: Record<string, () => Promise<Suite>>;
    };
    const theirs = (await SUITES[suite]?.())?.comparisons.find(({ title }) => title === comparison.title);
    const names = ourContenders(comparison).filter((name) => theirs?.contenders[name]);
    if (names.length === 0) return undefined;
    console.log(`\n${comparison.title}`);
    let missed = 0;
    for (const name of names) {
      const ratios: number[] = [];
      for (let pair = 0; pair < PAIRS_OF_PROCESSES; pair++) ratios.push(...(await this.#race(suite, comparison, name)));
      const ratio = medianOf(ratios);
      const verdict = ratio <= MOST_TIME ? 'met' : 'MISSED';
      console.log(
        `  ${name.padEnd(32)}${format(ratio)}  (${ratios.length} rounds)  [${verdict}: at most ${MOST_TIME}]`,
      );
      if (ratio > MOST_TIME) missed++;
    }
    return missed;
  }

  /** A ratio for each round, so that a slow spell of the machine cancels out. */
  async #race(suite: string, { title, size }: Comparison, name: string): Promise<number[]> {
    const ours = new ContenderProcess(suite, title, name);
    const theirs = new ContenderProcess(suite, title, name, this.#bench);
    const ratios: number[] = [];
    try {
      await warmUp([ours, theirs], size);
      for (const end = performance.now() + MS_FOR_EACH_PAIR; ratios.length < 2 || performance.now() < end;) {
        const figures = new Map<ContenderProcess, number | undefined>();
        const order = ratios.length % 2 === 0 ? [ours, theirs] : [theirs, ours];
        for (const contender of order) figures.set(contender, await contender.measure(size));
        ratios.push(figures.get(ours)! / figures.get(theirs)!);
      }
    } finally {
      await Promise.all([ours.end(), theirs.end()]);
    }
    return ratios;
  }
}

/** Those that are timed, without the peers. */
function ourContenders({ contenders, unit = 'ms', warmUp }: Comparison): string[] {
  if (!['ms', 'ns'].includes(unit) || warmUp !== undefined) return [];
  const names = Object.keys(contenders);
  const named = names.filter((name) => name.startsWith('umbra-jobs'));
  return named.length > 0 ? named : names.filter((name) => !name.startsWith('eventemitter3'));
}
