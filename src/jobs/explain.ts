import { quote } from '../host/arguments.js';
import { now } from '../host/clock.js';
import { HELD, type Claim } from '../rules/claim.js';
import type { JobExplanation } from './explanation.js';
import { JobRecord } from './job-record.js';
import { NONE, SLEEPING } from './job-state.js';
import type { Claimant, Ticket } from './ticket.js';
import { actorOf, jobOf } from './waits/actor.js';
import { describeClaimant, describeNeed } from './waits/descriptions.js';

/** Its `message` lacks the job's name and the full stop. */
type Finding = JobExplanation;

export function explain(record: JobRecord): JobExplanation {
  const finding = examine(record);
  return { ...finding, message: `Job ${quote(record.name)} ${finding.message}.` };
}

function examine(record: JobRecord): Finding {
  const { scheduler, state, ticket, rare } = record;
  if (state === NONE) return { reason: 'notScheduled', message: 'is not scheduled' };
  if (state === SLEEPING) return examineSleep(record);
  if (ticket === undefined) return examineRun(record);
  if (scheduler.suspended) return { reason: 'suspended', message: 'is waiting because the manager is suspended' };

  const claim = claimInTheWayOf(ticket);
  if (claim) {
    const [who, what] = [describeClaimant(claim.owner), describeNeed(claim.owner)];
    const message = `is waiting for ${who}, which ${claim.rank === HELD ? 'holds' : 'is ahead in line for'} ${what}`;
    return { reason: 'rule', message, blockedBy: jobOf(claim.owner)?.publicJob, rule: claim.rule };
  }
  const throttle = ticket.throttles.find((candidate) => candidate.blocks());
  if (throttle) {
    const group = rare?.group?.throttles.includes(throttle) ? rare.group.group : undefined;
    return { reason: throttle.reason, message: `is waiting for ${throttle.description}`, group };
  }
  if (scheduler.pool.hasFreeWorker) return { reason: 'ready', message: 'is about to start' };
  return { reason: 'noWorker', message: `is waiting for a free worker, as the concurrency is ${scheduler.pool.limit}` };
}

function examineSleep({ rare }: JobRecord): Finding {
  if (!rare?.alarm) return { reason: 'asleep', message: 'is sleeping until wakeUp() is called' };
  const delay = rare.timeLeft?.() ?? Math.max(0, rare.alarm.rank - now());
  return { reason: 'delay', message: `is sleeping through a delay, with ${Math.ceil(delay)} ms left`, delay };
}

function examineRun(record: JobRecord): Finding {
  // Through the job's own callbacks, to what the innermost of them waits for.
  let target: Claimant | undefined = record;
  const seen = new Set<Claimant>();
  while (target && !target.ticket && jobOf(target) === record && !seen.has(target)) {
    seen.add(target);
    target = actorOf(target)?.waits.values().next().value?.target;
  }
  if (target === undefined) return { reason: 'running', message: 'is running' };
  const blocker = (!(target instanceof JobRecord) && target.ticket && claimInTheWayOf(target.ticket)?.owner) || target;
  const message = `is running, and waits for ${describeClaimant(blocker)}`;
  return { reason: 'running', message, blockedBy: jobOf(blocker)?.publicJob };
}

/** A holder if there is one, since that is the more useful answer. */
function claimInTheWayOf(ticket: Ticket): Claim<Claimant> | undefined {
  const claims = ticket.opposingGates().flatMap((gate) => (gate.blocks(ticket) ? [gate.peek()!] : []));
  return claims.find((claim) => claim.rank === HELD) ?? claims[0];
}
