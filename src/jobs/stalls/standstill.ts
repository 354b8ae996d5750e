import { HELD, type Claim } from '../../rules/claim.js';
import { claimInTheWayOf } from '../calls/explain.js';
import { Mapping } from '../calls/map.js';
import { JobRecord, type Run } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { GroupRecord } from '../features/group-record.js';
import { SlotPool } from '../line/throttle.js';
import { throttlesOf, type Claimant, type Throttle, type Ticket } from '../line/ticket.js';
import { RUNNING, SLEEPING, WAITING } from '../values/job-state.js';
import { actorIn, actorOf, ownerOf, type Target } from '../waits/actor.js';
import { awaitedBy, findCycle, type Awaited } from './awaited.js';

/** With more running jobs than this, `mayHaveWaiters` does not look at each. */
const MANY_RUNNING = 64;

/** False only if nobody waits. It is cheap enough for every turn of the event loop. */
export function mayHaveWaiters({ jobs, suspended, waitingScopes }: Scheduler): boolean {
  const hasLine = jobs.count(WAITING) > 0;
  // A suspended manager needs both a line and a job that waits. Any other needs one of them.
  if (suspended ? !hasLine : hasLine || waitingScopes.size > 0) return !suspended;
  return (
    jobs.count(RUNNING) > MANY_RUNNING ||
    some(jobs.inState(RUNNING), ({ run }) => actorIn(run)?.isWaiting || actorIn(run)?.pendingPromises)
  );
}

/**
 * Whether somebody waits for what will not come unless a job moves.
 *
 * Only the last wait of a chain is judged. Say Page awaits Fetch, and Fetch awaits Parse. If Parse sleeps through a
 * delay, time alone will free all three. If Parse is running, or needs a worker, all three depend on running code.
 */
export function dependsOnJobs(scheduler: Scheduler): boolean {
  const { jobs } = scheduler;
  const waits = waitsOfRunningJobs(scheduler);
  const targets = [...waits.values()].flatMap((awaited) => awaited.targets);
  const awaitsQueue = some(waits.values(), (awaited) => awaited.awaitsQueue);
  if (scheduler.suspended) return (awaitsQueue && jobs.count(WAITING) > 0) || targets.some(isHeldBack);

  const isLastAndSilent = (target: Target): boolean => {
    if (!(target instanceof JobRecord)) return false;
    const awaited = waits.get(target);
    if (awaited === undefined) return isAsleep(target);
    return awaited.targets.length === 0 && !awaited.awaitsQueue && !isRemote(target);
  };
  const blocked = [
    ...[...jobs.inState(WAITING)].filter((job) => isBlockedByRunningCode(job, scheduler)).map((job) => job.ticket!),
    ...[...scheduler.waitingScopes].filter(isBehindHolder),
  ];
  return (
    (blocked.length > 0 && !waitOnlyForTime(whoHoldsUp(blocked, scheduler))) ||
    targets.some(isLastAndSilent) ||
    targets.some(needsGroupResumed) ||
    (awaitsQueue && some(jobs.inState(WAITING), isInSuspendedGroup)) ||
    (awaitsQueue && jobs.count(WAITING) === 0 && !some(jobs.inState(SLEEPING), (job) => !isAsleep(job))) ||
    findCycle(jobs.inState(RUNNING)) !== undefined
  );
}

/** With the event loop dry: whether somebody waits in vain, or else for an alarm that keeps no process alive. */
export function waitAtRunDry(scheduler: Scheduler): 'inVain' | 'forAlarm' | undefined {
  const waits = [...waitsOfRunningJobs(scheduler).values()];
  const inLine = [
    ...[...scheduler.jobs.inState(WAITING)].filter((job) => job.extras?.keepAlive !== false && !isRemote(job)),
    ...[...scheduler.waitingScopes].map(ownerOf),
  ];
  if (dependsOnJobs(scheduler) || waits.some((awaited) => awaited.hasLooseEnd) || inLine.some(needsGroupResumed)) {
    return 'inVain';
  }
  const isWaiting = inLine.length > 0 || waits.some((awaited) => awaited.targets.length > 0 || awaited.awaitsQueue);
  return isWaiting ? 'forAlarm' : undefined;
}

/** A map is no waiter in its own right. It counts for a job that awaits it, or for an item that it holds back. */
function waitsOfRunningJobs({ jobs }: Scheduler): Map<JobRecord, Awaited> {
  const waits = new Map<JobRecord, Awaited>();
  const counted = new Set([...jobs.inState(RUNNING)].filter((job) => job.feature(Mapping)?.holdsBackItem ?? true));
  for (const job of counted) {
    const awaited = awaitedBy(job);
    waits.set(job, awaited);
    for (const target of awaited.targets) if (target.state === RUNNING) counted.add(target);
  }
  return waits;
}

/** Those who have the rules, slots or workers that `tickets` lack. */
function whoHoldsUp(tickets: readonly Ticket[], { jobs }: Scheduler): Set<Target> {
  const holders = new Set<Target>();
  const lacking = new Set<unknown>();
  let lacksWorker = false;
  for (const ticket of tickets) {
    const claim = claimInTheWayOf(ticket);
    const closed = throttlesOf(ticket).find((throttle) => throttle.blocks());
    const holder = claim?.owner ?? closed?.awaits;
    if (holder) holders.add(holder as Target);
    else if (closed) lacking.add(closed);
    else lacksWorker = true;
  }
  for (const job of jobs.inState(RUNNING)) {
    const { worker, slots } = job.run!;
    if ((lacksWorker && worker) || slots?.some(({ pool }) => lacking.has(pool))) holders.add(job);
  }
  return holders;
}

/** Whether all their chains of waits end at a delay or a rate limit. It adds the links to `chains`. */
function waitOnlyForTime(chains: Set<Target>): boolean {
  let hasEnd = false;
  for (const link of chains) {
    const { ticket } = link;
    const claim = ticket && claimInTheWayOf(ticket);
    const actor = ticket ? undefined : actorOf(link);
    if (link.state === SLEEPING ? !isAsleep(link) : ticket && throttlesOf(ticket).some(isClosedRateLimit))
      hasEnd = true;
    else if (claim) chains.add(ownerOf(claim));
    else if (actor?.waits.size) for (const { target } of actor.waits) chains.add(target);
    else return false;
  }
  return hasEnd && !findCycle(chains);
}

function isClosedRateLimit(throttle: Throttle): boolean {
  return throttle.reason === 'rateLimit' && throttle.blocks();
}

/** Whether it sleeps until `wakeUp`. */
export function isAsleep(job: JobRecord): boolean {
  return job.state === SLEEPING && !job.extras?.alarm;
}

/** Whether it only mirrors work that is done elsewhere. */
export function isRemote(job: JobRecord): boolean {
  return job.throttles?.some((throttle) => throttle.isRemote) ?? false;
}

/** For a job in line. One that is behind another in line is not, as that other is judged for both. */
export function isBlockedByRunningCode(job: JobRecord, scheduler: Scheduler): boolean {
  if (isRemote(job) || isInSuspendedGroup(job)) return false;
  const claim = claimInTheWayOf(job.ticket!);
  if (claim) return isHeldForGood(claim);
  const closed = throttlesOf(job.ticket!).filter((throttle) => throttle.blocks());
  if (closed.some((throttle) => opensByItself(throttle, scheduler))) return false;
  return closed.length > 0 || !scheduler.hasFreeWorker;
}

/** Whether it waits in a suspended group, or stands in line behind a job that does. */
export function needsGroupResumed(target: Target): boolean {
  const claim = target.ticket && claimInTheWayOf(target.ticket);
  return isInSuspendedGroup(target) || (claim !== undefined && isInSuspendedGroup(ownerOf(claim)));
}

function isInSuspendedGroup(target: Target): boolean {
  return target instanceof JobRecord && target.state === WAITING && target.feature(GroupRecord)?.suspended === true;
}

/** A thread pool can be full of another manager's jobs, whose progress this one does not hear of. */
function opensByItself(throttle: Throttle, scheduler: Scheduler): boolean {
  if (!(throttle instanceof SlotPool)) return throttle.reason === 'rateLimit';
  return some(throttle, ({ top, lenders }) => [top, ...lenders].some((run) => (run as Run).record.host !== scheduler));
}

function isBehindHolder(ticket: Ticket): boolean {
  const claim = claimInTheWayOf(ticket);
  return claim ? isHeldForGood(claim) : throttlesOf(ticket).some(({ awaits }) => awaits);
}

/** A job that keeps its rule until its next attempt goes on with time, or is judged as it stands in line. */
function isHeldForGood(claim: Claim<Claimant>): boolean {
  const owner = ownerOf(claim);
  return claim.rank === HELD && (!(owner instanceof JobRecord) || owner.state === RUNNING || isAsleep(owner));
}

/** Whether only `resume` lets it start: a job in line, or a scope behind one. */
function isHeldBack(target: Target): boolean {
  if (target instanceof JobRecord) return target.state === WAITING;
  const claim = target.ticket && claimInTheWayOf(target.ticket);
  return claim !== undefined && claim.rank !== HELD && ownerOf(claim) instanceof JobRecord;
}

function some<Item>(items: Iterable<Item>, matches: (item: Item) => unknown): boolean {
  for (const item of items) if (matches(item)) return true;
  return false;
}
