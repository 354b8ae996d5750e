import { soon } from '../host/event-loop.js';
import type { Job } from '../jobs/api/job.js';
import { Status } from '../progress/status.js';
import { backlogs } from './backlog.js';
import { toEnding, type Ending } from './ending.js';
import type { NotificationInput } from './notification.js';
import type { ProgressSnapshot, ProgressSource } from './snapshot.js';
import { isUser, NONE, publicJobOf, resultOf, type WatchedManager } from './watched-jobs.js';

/** A job that has failed, or a user job that has finished. */
export interface AnnouncedJob {
  /** The job's name. */
  readonly name: string;
  /** How it ended. */
  readonly severity: 'ok' | 'info' | 'warning' | 'error';
  /** The message of its result. */
  readonly message: string;
  /** Present if the service watches a manager. */
  readonly job?: Job | undefined;
  /** Present if it watches a model: the result's id. */
  readonly id?: string | undefined;
}

type Announce = (ended: AnnouncedJob) => void;

/** @internal Returns a function that stops it. */
export function announceJobs(manager: WatchedManager, announce: Announce): () => void {
  return manager.watch({
    stateChanged(job, from) {
      if (job.state !== NONE) return;
      const status = resultOf(job, from);
      if (status.severity !== Status.ERROR && !isUser(job)) return;
      const ending = toEnding(job.name, status, isUser(job));
      if (isNews(ending)) soon(() => announce({ ...summaryOf(ending), job: publicJobOf(job) }));
    },
  });
}

/** @internal Failures that the model already has are announced too. Returns a function that stops it. */
export function announceResults(source: ProgressSource, announce: Announce): () => void {
  let newest = 0;
  const read = ({ results, totals }: ProgressSnapshot, failuresOnly: boolean): void => {
    // The next results may be those of a new model on the same port, which counts from 1 again.
    if (results.length === 0 && totals.failed === 0) newest = 0;
    const fresh = results.filter(({ sequence }) => sequence > newest).reverse();
    newest = fresh.at(-1)?.sequence ?? newest;
    for (const result of fresh) {
      if (failuresOnly && result.severity !== 'error') continue;
      if (isNews(result)) announce({ ...summaryOf(result), id: result.id });
    }
  };
  read(source.getSnapshot(), true);
  return source.subscribe((snapshot) => read(snapshot, backlogs.has(snapshot)));
}

/** @internal */
export function toNotification({ name, severity, message }: AnnouncedJob): NotificationInput {
  const title = `${name} ${severity === 'error' ? 'failed' : 'finished'}`;
  return { title, message, type: severity === 'ok' ? 'info' : severity };
}

function isNews(ending: Ending): ending is Ending & AnnouncedJob {
  return ending.severity === 'error' || (ending.user && ending.severity !== 'cancel');
}

function summaryOf({ name, severity, message }: AnnouncedJob): AnnouncedJob {
  return { name, severity, message };
}
