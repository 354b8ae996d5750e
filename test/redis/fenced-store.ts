export const STEPS = 3;
export const LEAVES = ['a', 'b', 'c', 'd'].flatMap((top) =>
  [1, 2, 3].flatMap((mid) => ['x', 'y', 'z'].map((leaf) => `/${top}/${mid}/${leaf}`)),
);

export const overlap = (a: string, b: string) => a.startsWith(b) || b.startsWith(a);

/** Files that refuse a write with a lower token than one they have seen, and that notice writes which interleave. */
export class FencedStore {
  readonly violations: string[] = [];
  /** The jobs that have had all steps of a run accepted, in that order. */
  readonly complete = new Set<number>();
  readonly runs = new Set<number>();
  refused = 0;
  readonly #files = new Map(LEAVES.map((leaf) => [leaf, { token: 0, writer: -1, earlierWriters: new Set<number>() }]));
  readonly #latestToken = new Map<number, number>();

  write(job: number, path: string, step: number, token: number): boolean {
    const files = LEAVES.filter((leaf) => leaf.startsWith(path)).map((leaf) => this.#files.get(leaf)!);
    this.runs.add(token);
    if (files.some((file) => file.token > token)) {
      // A rule belongs to its job, so only a later run of the same job can make a run stale.
      if (!(this.#latestToken.get(job)! > token))
        this.violations.push(`job ${job} was overtaken while it had its rule`);
      this.refused++;
      return false;
    }
    for (const file of files) {
      if (file.writer !== job) {
        if (file.writer >= 0 && !this.complete.has(file.writer))
          this.violations.push(`job ${job} wrote in the middle of ${file.writer}`);
        if (file.earlierWriters.has(job)) this.violations.push(`job ${job} wrote again after ${file.writer}`);
        file.earlierWriters.add(file.writer);
      }
      Object.assign(file, { token, writer: job });
    }
    this.#latestToken.set(job, token);
    if (step === STEPS) this.complete.add(job);
    return true;
  }
}
