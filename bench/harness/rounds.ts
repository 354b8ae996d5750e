import type { ContenderProcess } from './contender-process.js';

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
export async function alternate(
  contenders: ContenderProcess[],
  { size, fewest, most, patienceMs }: Rounds,
): Promise<void> {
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

export async function warmUp(contenders: ContenderProcess[], size: number): Promise<void> {
  await alternate(contenders, { size: Math.ceil(size / 10), fewest: 3, most: 3, patienceMs: 0 });
  // The heap has to grow to the full size as well, which takes Node 24 several rounds.
  await alternate(contenders, { size, fewest: 1, most: 8, patienceMs: WARM_UP_MS });
}
