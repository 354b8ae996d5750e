/** Does the work once, for `size` items, and gives the figure that is compared. Less is better. */
export type Measure = (size: number) => Promise<number>;

/** A ratio of two contenders' medians, or one contender's own median, and the bound that it should keep. */
export interface Target {
  readonly of: string;
  readonly over?: string;
  readonly atLeast?: number;
  readonly atMost?: number;
}

/** One workload, and those who are measured on it. Each of them gets a process of its own. */
export interface Comparison {
  readonly title: string;
  readonly size: number;
  /** Default: ms. */
  readonly unit?: string;
  /** Default: 7. */
  readonly rounds?: number;
  /** If given, each round has a new process, whose only warm-up is one run of this size. */
  readonly warmUp?: number | undefined;
  readonly contenders: Readonly<Record<string, Measure>>;
  readonly targets: readonly Target[];
}

export interface Suite {
  readonly comparisons: readonly Comparison[];
  /** Starts what the contenders of one comparison share. Gives a function that ends it. */
  setUp?(): Promise<() => Promise<void>>;
}

export async function millisecondsOf(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export function tenfold(measure: Measure): Measure {
  return (size) => measure(10 * size);
}

/** Calls `submit` `size` times in one go, and awaits a promise for each. */
export function burst(size: number, submit: (index: number) => PromiseLike<unknown>): Promise<unknown> {
  const promises: PromiseLike<unknown>[] = [];
  for (let index = 0; index < size; index++) promises.push(submit(index));
  return Promise.all(promises);
}

export function collectGarbage(): void {
  if (globalThis.gc === undefined) throw new Error('Expected Node to run with --expose-gc');
  globalThis.gc();
}
