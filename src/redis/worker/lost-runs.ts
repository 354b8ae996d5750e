import type { Job as BullJob } from 'bullmq';
import { judgeLosses, type CrashVerdict } from '../../queue/crashes.js';
import { fromStoredId } from '../storage/key-names.js';
import type { RunMark } from '../storage/scripts.js';
import type { Store } from '../storage/store.js';

/**
 * The marks by the number of the loss in BullMQ's count of stalls. With no mark, the job was at work, perhaps not
 * alone.
 */
type Marks = Record<number, RunMark | undefined>;

export interface Judgement {
  readonly verdict: CrashVerdict;
  /** What begin.lua is to note, as JSON. */
  readonly marks: string | undefined;
}

export const NEVER_LOST: Judgement = { verdict: { kind: 'run' }, marks: undefined };

/**
 * Judges a job that has lost a worker. With `followsOutage`, that worker may have failed to mark the loss as excused.
 */
export async function judgeLostRuns(
  { client, queue }: Store,
  job: BullJob,
  maxCrashes: number,
  followsOutage: boolean,
): Promise<Judgement> {
  const [text, lentAt] = await client.hmget(queue.toKey(job.id!), 'umbraLosses', 'umbraLent');
  const marks = JSON.parse(text ?? '{}') as Marks;
  const [last, coming] = [job.stalledCounter, job.stalledCounter + 1];
  if (marks[coming] === 'cleared') return { ...NEVER_LOST, marks: text! };
  if (Number(lentAt) === last && marks[last] !== 'excused') marks[last] = 'waiting';
  if (followsOutage && !marks[coming]) marks[last] = 'excused';

  const count = (kind: RunMark): number =>
    Object.entries(marks).filter(([number, mark]) => mark === kind && Number(number) <= last).length;
  const whileWaiting = count('waiting');
  // Nothing tells whether other jobs were at work in a worker that has died, so each such loss may be this job's doing.
  const atWork = last - whileWaiting - count('excused');
  const how = marks[last] === 'alone' || marks[last] === 'waiting' ? marks[last] : 'inCompany';
  const verdict = judgeLosses(fromStoredId(job.id!), { last: how, atWork, blamed: atWork, whileWaiting }, maxCrashes);
  // Until the job has the worker to itself, a crash would be the fault of the other jobs there.
  marks[coming] = verdict.kind === 'runAlone' ? 'excused' : undefined;
  return { verdict, marks: JSON.stringify(marks) };
}
