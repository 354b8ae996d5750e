import { precedes } from '../../host/ordered-queue.js';
import { HELD, type Claim, type Gate } from '../../rules/claim.js';
import { JobRecord } from '../core/job-record.js';
import type { Claimant } from '../line/ticket.js';
import { Actor, ownerOf } from './actor.js';
import type { Blocker } from './blocker-search.js';
import type { Effort } from './search-budget.js';
import { holdsOf, successorOf, waitsOn } from './wait-graph.js';

/** A gate with more claims than this is taken at its size, so that a producer's own backlog is not recounted. */
const LONG_GATE = 100;

/** How many waiting jobs cannot start before `blockers` go on. It stops counting at `enough`. */
export function countJobsBlockedBy(
  blockers: Iterable<Blocker>,
  enough: number,
  waitingScopes: number,
  effort: Effort,
): number {
  const blocked = new Set<Actor | Claim<Claimant>>(blockers);
  const readFrom = new Map<Gate<Claimant>, Claim<Claimant>>();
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
      for (const gate of claim.opposingGates()) {
        const earlier = readFrom.get(gate);
        if (earlier && !precedes(claim, earlier)) continue;
        if (isActor && gate.size > LONG_GATE && gate.size > enough + waitingScopes) return enough;
        readFrom.set(gate, claim);
        for (const other of gate) {
          effort.step();
          if (other.rank === HELD || !precedes(claim, other) || blocked.has(other)) continue;
          if (other.owner instanceof JobRecord && ++jobs >= enough) return jobs;
          blocked.add(other);
        }
      }
    }
  }
  return jobs;
}
