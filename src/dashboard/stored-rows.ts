import { outOfRange } from '../host/arguments.js';
import type { JobSummary, Obstacle, StoredSchedule } from '../queue/backend.js';
import { CutData } from '../queue/cut-data.js';
import { checkName } from '../queue/queue-options.js';
import { statusOf } from '../operations/packed-outcome.js';
import type { ProgressState } from '../progress/task-progress.js';
import { formatDuration } from '../views/timeline/timeline-text.js';
import { clip, type Cause } from '../views/timeline/timeline.js';
import { describeFailure } from './failure.js';
import type { Row } from './frame.js';
import { LONGEST_DETAIL } from './subject.js';

export function toCause({ reason, blockedBy, rule }: Obstacle): Cause {
  return { reason, blocker: blockedBy && clip(blockedBy.name), rule: rule && clip(rule) };
}

/** What a row says of a job that waits, or of a workflow that sleeps. */
export function describeObstacle(obstacle: Obstacle): Partial<Row> {
  const { reason, message, blockedBy } = obstacle;
  const blocker = blockedBy?.id === undefined ? undefined : { id: toRowId(blockedBy.id), name: clip(blockedBy.name) };
  // The queue's own words tell more of the other reasons, such as that no worker has the operation.
  if (reason === 'rule') return { cause: toCause(obstacle), blocker };
  // The row has the soonest time already, in the reader's zone.
  const times = message.match(/, (?:until|at) \d{4}-[\d-]+T[\d:.]+Z/g);
  const words = times?.length === 1 ? message.replace(times[0], '') : message;
  return { note: clip(words.replace(/^is (.)/, (_, first: string) => first.toUpperCase())), blocker };
}

/** A job's id as inside a JSON string, since it comes back in a URL, which cannot hold a lone surrogate. */
export function toRowId(id: string): string {
  return JSON.stringify(id).slice(1, -1);
}

export function fromRowId(rowId: string): string {
  checkName('id', rowId);
  try {
    return JSON.parse(`"${rowId}"`) as string;
  } catch {
    throw outOfRange('id', 'that of a row', rowId);
  }
}

export function rowOfJob(job: JobSummary, showData: boolean): Row {
  const { id, state, description, outcome } = job;
  const failure = state === 'failed' && outcome ? describeFailure(statusOf(outcome), showData) : undefined;
  const data = showData && { Input: toText(description.input), Value: toText(outcome?.value) };
  const times: Partial<Record<typeof state, number | undefined>> = {
    running: job.startedAt,
    waiting: job.enqueuedAt,
    sleeping: job.dueAt,
  };
  return {
    id: toRowId(id),
    name: clip(description.name),
    state,
    time: state in times ? times[state] : job.endedAt,
    ...(state === 'running' && job.progress && describeProgress(job.progress, description.name)),
    ...(job.isCanceling && { note: 'Cancelling…' }),
    error: failure?.error,
    details: { Id: id, Operation: description.operation, ...data, ...failure?.details },
    action: actionFor(job),
  };
}

function actionFor({ state, isCanceling, parentId }: JobSummary): Row['action'] {
  if (state === 'succeeded' || isCanceling) return undefined;
  if (state !== 'failed' && state !== 'canceled') return 'cancel';
  // A child is retried only through its workflow.
  return parentId === undefined ? 'retry' : undefined;
}

export function rowOfSchedule({ id, description, timing, nextAt }: StoredSchedule): Row {
  const times = 'every' in timing ? `every ${formatDuration(timing.every)}` : `${timing.cron} in ${timing.timezone}`;
  return {
    // It shares a list with jobs, whose ids must differ from it.
    id: `\nschedule ${id}`,
    name: clip(description.name),
    state: 'scheduled',
    time: nextAt,
    note: clip(`Schedule ${id}: ${times}`),
  };
}

function describeProgress({ total = 0, worked, subTaskName, taskName }: ProgressState, name: string): Partial<Row> {
  return {
    fraction: total > 0 ? worked / total : undefined,
    note: clip(subTaskName || (taskName === name ? '' : taskName)),
  };
}

export function toText(data: unknown): string | undefined {
  if (data instanceof CutData) return clip(`${data.text}…`, LONGEST_DETAIL);
  return data === undefined ? undefined : clip(JSON.stringify(data, undefined, 2), LONGEST_DETAIL);
}
