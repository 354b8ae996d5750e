/** Two jobs in three have a limit. */
export const limitOfJob = (job: number) =>
  job % 3 === 0 ? undefined : { key: `tenant ${job % 3}`, concurrency: job % 3 };

/** Notes when each run writes, to tell afterwards how many runs of a key were going on at once. */
export class KeyWitness {
  /** Only a job's last run is sure to have had its lease throughout. The earlier ones may have been stale. */
  readonly #lastRuns = new Map<number, { token: number; from: number; to: number }>();
  #writes = 0;

  noteWrite(job: number, token: number): void {
    const [run, time] = [this.#lastRuns.get(job), this.#writes++];
    if (run === undefined || run.token < token) this.#lastRuns.set(job, { token, from: time, to: time });
    else if (run.token === token) run.to = time;
  }

  /** The jobs that began while their key was full. */
  excesses(): number[] {
    const runs = [...this.#lastRuns].map(([job, run]) => ({ job, limit: limitOfJob(job), ...run }));
    const countAt = (time: number, key: string) =>
      runs.filter(({ limit, from, to }) => limit?.key === key && from <= time && time <= to).length;
    return runs
      .filter(({ limit, from }) => limit && countAt(from, limit.key) > limit.concurrency)
      .map(({ job }) => job);
  }
}
