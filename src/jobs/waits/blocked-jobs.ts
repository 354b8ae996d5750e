import { precedes } from '../../host/ordered-queue.js';
import { HELD, opposingGates, type Claim, type Gate } from '../../rules/claim.js';
import { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { SeatPool } from '../line/seat.js';
import { SlotPool } from '../line/throttle.js';
import type { Claimant } from '../line/ticket.js';
import { RUNNING, WAITING } from '../values/job-state.js';
import { Actor, actorIn, ownerOf, type Target } from './actor.js';
import type { Blocker } from './blocker-search.js';
import type { Effort } from './search-budget.js';
import { holdsOf, successorOf, waitsOn } from './wait-graph.js';

/** A gate with more claims than this is taken at its size, so that a producer's own backlog is not recounted. */
const LONG_GATE = 100;

/** How many waiting jobs cannot start before `blockers` go on. It stops counting at `enough`. */
export function countJobsBlockedBy(
  blockers: Iterable<Blocker>,
  enough: number,
  scheduler: Scheduler,
  effort: Effort,
): number {
  const blocked = new Set<Actor | Claim<Claimant>>(blockers);
  const readFrom = new Map<Gate<Claimant>, Claim<Claimant>>();
  const pools = new Set<SeatPool>();
  let jobs = 0;
  for (const blocker of blocked) {
    effort.step();
    const isActor = blocker instanceof Actor;
    for (const { waiter } of waitsOn(isActor ? blocker.subject : ownerOf(blocker))) blocked.add(waiter);
    const job = isActor ? blocker.run?.record : undefined;
    const successor = job && successorOf(job)?.ticket;
    if (successor && !blocked.has(successor)) {
      blocked.add(successor);
      jobs++;
    }
    for (const claim of isActor ? holdsOf(blocker) : [blocker]) {
      for (const gate of opposingGates(claim)) {
        const earlier = readFrom.get(gate);
        if (earlier && !precedes(claim, earlier)) continue;
        if (isActor && gate.size > LONG_GATE && gate.size > enough + scheduler.waitingScopes.size) return enough;
        readFrom.set(gate, claim);
        for (const other of gate) {
          effort.step();
          if (other.rank === HELD || !precedes(claim, other) || blocked.has(other)) continue;
          if (other.owner instanceof JobRecord && ++jobs >= enough) return jobs;
          blocked.add(other);
        }
      }
    }
    // A job that stands in line behind these keeps its strict seats, which further jobs need.
    for (const pool of isActor ? [] : strictPoolsOfWaiters(ownerOf(blocker))) {
      if (pools.has(pool)) continue;
      const running = [...scheduler.jobs.inState(RUNNING)].filter((job) => effort.step() && needs(job, pool));
      if (running.filter(({ run }) => blocked.has(actorIn(run)!)).length < pool.limit) continue;
      pools.add(pool);
      for (const job of scheduler.jobs.inState(WAITING)) {
        if (!effort.step() || !needs(job, pool) || blocked.has(job.ticket!)) continue;
        if (++jobs >= enough) return jobs;
        blocked.add(job.ticket!);
      }
    }
  }
  return jobs;
}

function strictPoolsOfWaiters(target: Target): SeatPool[] {
  const seats = [...waitsOn(target)].flatMap(({ waiter: { run } }) => [run?.worker, ...(run?.slots ?? [])]);
  return seats.flatMap((seat) => (seat?.pool.isStrict ? [seat.pool] : []));
}

function needs({ throttles }: JobRecord, pool: SeatPool): boolean {
  return !(pool instanceof SlotPool) || (throttles?.includes(pool) ?? false);
}
