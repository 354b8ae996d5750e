import type { WatchedJob } from '../watched-jobs.js';

/** A note for each of some jobs. It goes on the job unless another view is there, which costs far less than a map. */
export class JobNotes<Note extends { readonly keeper: object }> {
  readonly #others = new Map<WatchedJob, Note>();

  get(job: WatchedJob): Note | undefined {
    const onJob = job.viewEntry as Note | undefined;
    return onJob?.keeper === this ? onJob : this.#others.get(job);
  }

  /** For a job that has none. The note's `keeper` must be this. */
  add(job: WatchedJob, note: Note): void {
    if (job.viewEntry === undefined) job.viewEntry = note;
    else this.#others.set(job, note);
  }

  take(job: WatchedJob): Note | undefined {
    const onJob = job.viewEntry as Note | undefined;
    if (onJob?.keeper !== this) return this.#takeOther(job);
    job.viewEntry = undefined;
    return onJob;
  }

  #takeOther(job: WatchedJob): Note | undefined {
    const note = this.#others.get(job);
    this.#others.delete(job);
    return note;
  }
}
