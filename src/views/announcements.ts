import { soon } from '../host/event-loop.js';
import type { Job } from '../jobs/api/job.js';
import { Status } from '../progress/status.js';
import { backlogs } from './backlog.js';
import { toEnding, type Ending } from './ending.js';
import { FailureTopics } from './failure-topics.js';
import type { NotificationInput } from './notification.js';
import type { ProgressSnapshot, ProgressSource } from './snapshot.js';
import {
  isFailureTaken,
  isUser,
  NONE,
  publicJobOf,
  resultOf,
  sleepsElsewhere,
  type WatchedManager,
} from './watched-jobs.js';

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

/** @internal */
export interface Audience {
  announce(ended: AnnouncedJob, topic: number | undefined): void;
  /** The failures with this topic are old news. */
  withdraw(topic: number): void;
}

/** @internal Returns a function that stops it. */
export function announceJobs(manager: WatchedManager, audience: Audience): () => void {
  const topics = new FailureTopics((topic) => soon(() => audience.withdraw(topic)));
  return manager.watch({
    stateChanged(job, from) {
      if (job.state !== NONE || sleepsElsewhere(job)) return;
      const status = resultOf(job, from);
      topics.noteResult(job, status);
      const failed = status.severity === Status.ERROR;
      if (failed ? isFailureTaken(job) : !isUser(job)) return;
      const topic = failed ? topics.noteShownFailure(job) : undefined;
      const ending = toEnding(job.name, status, isUser(job));
      if (isNews(ending)) soon(() => audience.announce({ ...summaryOf(ending), job: publicJobOf(job) }, topic));
    },
  });
}

/** @internal Failures that the model already has are announced too. Returns a function that stops it. */
export function announceResults(source: ProgressSource, audience: Audience): () => void {
  let newest = 0;
  let withdrawn = new Set<number>();
  const read = ({ results, totals, outdatedTopics = [] }: ProgressSnapshot, failuresOnly: boolean): void => {
    for (const topic of outdatedTopics) if (!withdrawn.has(topic)) audience.withdraw(topic);
    withdrawn = new Set(outdatedTopics);
    // The next results may be those of a new model on the same port, which counts from 1 again.
    if (results.length === 0 && totals.failed === 0) newest = 0;
    const fresh = results.filter(({ sequence }) => sequence > newest).reverse();
    newest = fresh.at(-1)?.sequence ?? newest;
    for (const result of fresh) {
      if (failuresOnly && result.severity !== 'error') continue;
      if (isNews(result)) audience.announce({ ...summaryOf(result), id: result.id }, result.topic);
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
