import type { WatchedJob } from '../watched-jobs.js';
import { JobEntry } from './entry.js';

/** The entry of each job. The first view to see a job keeps it on the job, which costs far less than a large map. */
export class JobEntries {
  readonly #others = new Map<WatchedJob, JobEntry>();

  for(job: WatchedJob): JobEntry {
    const onJob = job.viewEntry as JobEntry | undefined;
    const known = onJob?.keeper === this ? onJob : this.#others.get(job);
    if (known) return known;
    const entry = new JobEntry(job, this);
    if (onJob) this.#others.set(job, entry);
    else job.viewEntry = entry;
    return entry;
  }

  delete(entry: JobEntry): void {
    if (entry.subject.viewEntry === entry) entry.subject.viewEntry = undefined;
    else this.#others.delete(entry.subject);
  }
}
