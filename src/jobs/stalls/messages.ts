import { platform } from '#platform';
import { claimInTheWayOf, explain } from '../calls/explain.js';
import { Mapping } from '../calls/map.js';
import { JobRecord, type Run } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Ticket } from '../line/ticket.js';
import { RUNNING, WAITING } from '../values/job-state.js';
import { ownerOf, type Target } from '../waits/actor.js';
import { describeClaim, describeTarget } from '../waits/descriptions.js';
import { isUnderStrictLimit, waitsOn } from '../waits/wait-graph.js';
import { awaitedBy, findCycle } from './awaited.js';
import { isAsleep, isBlockedByRunningCode, isRemote, needsGroupResumed } from './standstill.js';

/** How many entries of one list a message names. */
const MOST_NAMED = 5;

export function describeStandstill(scheduler: Scheduler, stallTimeout: number): string {
  const heading = `Jobs are waiting, and nothing has started, ended or reported progress for ${stallTimeout} ms.`;
  const ifSlow = 'If the work is only slow, report its progress, or set a longer stallTimeout.';
  return [heading, ...describeWaits(scheduler), ifSlow].join('\n');
}

export function describeRunDry(scheduler: Scheduler): string {
  const heading = 'The event loop has run dry while jobs are waiting, so they will never finish.';
  return [heading, ...describeWaits(scheduler)].join('\n');
}

/** `when` is such as "500 ms after". */
export function describeStuck({ record, cancelRequested, stage }: Run, when: string): string {
  const cause = cancelRequested ? 'it was cancelled' : 'it timed out';
  const [awaited] = awaitedBy(record).targets;
  const wayOut =
    stage === 'awaitingDone'
      ? 'It returned ASYNC_FINISH, so it must call done() after a cancel too.'
      : 'Pass monitor.signal to what it awaits, or call monitor.checkpoint() as it works.';
  return [
    `Job ${record.label} has not stopped ${when} ${cause}, and keeps all that it holds.`,
    ...(awaited ? [`It waits for ${describeTarget(awaited)}.`] : []),
    wayOut,
  ].join(' ');
}

/** Who waits for whom, and then the likely ways out. */
function describeWaits(scheduler: Scheduler): string[] {
  const running = [...scheduler.jobs.inState(RUNNING)].filter((job) => !isRemote(job));
  const awaited = running.map((job) => ({ job, ...awaitedBy(job) }));
  const waiters = awaited.filter(({ targets, awaitsQueue }) => targets.length > 0 || awaitsQueue);
  const silent = awaited.filter(({ targets, awaitsQueue }) => targets.length === 0 && !awaitsQueue);
  const cycle = findCycle(running);
  const awaitsSleeper = waiters.some(({ targets }) => targets.some(isAsleepJob));

  const facts = [
    ...(cycle ? [describeCycle(cycle)] : []),
    ...name(waiters, ({ job, targets }) => describeWaiter(job, targets), 'running jobs wait too.'),
    ...name([...scheduler.waitingScopes], describeScope, 'calls wait for a rule or a lock.'),
    ...name(lineOf(scheduler), (job) => explain(job).message, 'jobs wait in line.'),
    ...name(silent, ({ job, hasLooseEnd }) => describeSilent(job, hasLooseEnd), 'jobs are running.'),
  ];
  const waysOut = [
    cycle &&
      'Take one wait out of the cycle. With the share option in place of a cached promise, it is refused at once.',
    waiters.some(({ job }) => isUnderStrictLimit(job.run!)) &&
      'Under strictLimit, a job that waits keeps its worker or slot. Raise that limit, or wait outside it.',
    awaitsSleeper && 'Wake or cancel a sleeping job that others wait for.',
    (scheduler.suspended || waiters.some(({ targets }) => targets.some(needsGroupResumed))) &&
      'Call resume() without waiting for the running jobs.',
    !cycle && !scheduler.suspended && silent.length > 0 && describeUnseenWait(scheduler),
  ];
  return [...facts.map((fact) => `  ${fact}`), ...waysOut.filter((wayOut) => typeof wayOut === 'string')];
}

/** The jobs in line. Those that running code blocks come first, since a long line may hide them. */
function lineOf(scheduler: Scheduler): JobRecord[] {
  const [blocked, others]: [JobRecord[], JobRecord[]] = [[], []];
  for (const job of scheduler.jobs.inState(WAITING)) {
    const isAwaited = [...waitsOn(job)].length > 0;
    const comesFirst = scheduler.suspended ? isAwaited : isBlockedByRunningCode(job, scheduler);
    if (!isRemote(job)) (comesFirst ? blocked : others).push(job);
  }
  return blocked.concat(others);
}

function name<Item>(items: readonly Item[], describe: (item: Item) => string, rest: string): string[] {
  // Naming one more takes no more room than counting it.
  if (items.length <= MOST_NAMED + 1) return items.map(describe);
  return [...items.slice(0, MOST_NAMED).map(describe), `${items.length - MOST_NAMED} more ${rest}`];
}

function describeCycle(cycle: readonly Target[]): string {
  const members = name(cycle, describeTarget, 'in turn');
  return `These wait for each other in a cycle: ${[...members, members[0]].join(' -> ')}.`;
}

function describeWaiter(job: JobRecord, targets: readonly Target[]): string {
  const describe = (target: Target): string =>
    describeTarget(target) + (isAsleepJob(target) ? ' (asleep until wakeUp() is called)' : '');
  const what = targets.length > 0 ? name(targets, describe, 'besides').join(', ') : 'the queue, in whenQueuedBelow()';
  return `Job ${job.label} is running, and waits for ${what}.`;
}

function describeScope(ticket: Ticket): string {
  const claim = claimInTheWayOf(ticket);
  return `A call of ${describeTarget(ownerOf(ticket))} is waiting${claim ? ` for ${describeClaim(claim)}` : ''}.`;
}

function describeSilent(job: JobRecord, hasLooseEnd: boolean): string {
  const { label, run } = job;
  if (job.feature(Mapping)) return `Job ${label} is a map, and waits for its source to give an item.`;
  const unseen = hasLooseEnd
    ? 'has a then handler on a pending submit() or join(), or has joined a group that is kept open'
    : 'is not seen to wait for any job';
  const state = run!.stage === 'awaitingDone' ? 'has yet to call done()' : unseen;
  return `Job ${label} is running${run!.wasAskedToStop ? ', was asked to stop' : ''}, and ${state}.`;
}

function describeUnseenWait({ trackContext }: Scheduler): string {
  const byHand = 'await the promise of submit() or join() itself, or use the share option, so that the wait is seen';
  const where = platform.ownerFollowsAwait ? 'With trackContext: false' : 'In a browser';
  const needsMonitor = !platform.ownerFollowsAwait || !trackContext;
  const withMonitor = needsMonitor
    ? ` ${where}, each body must use its own monitor for that: start jobs with the monitor's submit(), and pass its { monitor } to join(), withRule() and withLock().`
    : '';
  return `If a running job needs one that waits, have it ${byHand}.${withMonitor}`;
}

function isAsleepJob(target: Target): boolean {
  return target instanceof JobRecord && isAsleep(target);
}
