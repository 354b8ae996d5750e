import { now } from '../../host/clock.js';
import { HELD, opposingGates, type Claim } from '../../rules/claim.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { GroupRecord } from '../features/group-record.js';
import { throttlesOf, type Claimant, type Ticket } from '../line/ticket.js';
import { NONE, SLEEPING } from '../values/job-state.js';
import type { WaitReason } from '../values/wait-reason.js';
import { actorOf, ownerOf, RuleScope, type Target } from '../waits/actor.js';
import { describeClaim, describeTarget } from '../waits/descriptions.js';

/** A `JobExplanation`, with records in place of the public objects. */
export interface Explanation {
  readonly reason: WaitReason;
  readonly message: string;
  readonly blockedBy?: JobRecord | undefined;
  readonly rule?: ISchedulingRule | undefined;
  readonly group?: GroupRecord | undefined;
  readonly delay?: number | undefined;
}

export function explain(record: JobRecord): Explanation {
  const found = examine(record);
  return { ...found, message: `Job ${record.label} ${found.message}.` };
}

/** Its `message` lacks the job's name and the full stop. */
function examine(record: JobRecord): Explanation {
  const { state, ticket } = record;
  const scheduler = Scheduler.of(record);
  if (state === NONE) return { reason: 'notScheduled', message: 'is not scheduled' };
  if (state === SLEEPING) return examineSleep(record);
  if (ticket === undefined) return examineRun(record);
  if (scheduler.suspended) return { reason: 'suspended', message: 'is waiting because the manager is suspended' };

  const group = record.feature(GroupRecord);
  if (group?.suspended)
    return { reason: 'suspended', message: `is waiting for ${group.throttles[0]!.description}`, group };

  const claim = claimInTheWayOf(ticket);
  if (claim) {
    const message = `is waiting for ${describeClaim(claim)}`;
    return { reason: 'rule', message, blockedBy: ownerOf(claim).wholeJob, rule: claim.rule };
  }
  const throttle = throttlesOf(ticket).find((candidate) => candidate.blocks());
  if (throttle) {
    const message = `is waiting for ${throttle.description}`;
    if (throttle.awaits) return { reason: throttle.reason, message, blockedBy: throttle.awaits as JobRecord };
    return { reason: throttle.reason, message, group: group?.throttles.includes(throttle) ? group : undefined };
  }
  if (scheduler.hasFreeWorker) return { reason: 'ready', message: 'is about to start' };
  return {
    reason: 'noWorker',
    message: `is waiting for a free worker, as the concurrency is ${scheduler.concurrency}`,
  };
}

function examineSleep({ extras }: JobRecord): Explanation {
  if (!extras?.alarm) return { reason: 'asleep', message: 'is sleeping until wakeUp() is called' };
  const delay = extras.timeLeft?.() ?? Math.max(0, extras.alarm.rank - now());
  return { reason: 'delay', message: `is sleeping through a delay, with ${Math.ceil(delay)} ms left`, delay };
}

function examineRun(record: JobRecord): Explanation {
  const state = record.run?.wasAskedToStop ? 'was asked to stop but is still running' : 'is running';
  // Through the job's own callbacks, to what the innermost of them waits for.
  let target: Target | undefined = record;
  const seen = new Set<Target>();
  while (target && !target.ticket && target.wholeJob === record && !seen.has(target)) {
    seen.add(target);
    target = actorOf(target)?.waits.first?.target;
  }
  if (target === undefined) return { reason: 'running', message: state };
  const claim = target instanceof RuleScope && target.ticket ? claimInTheWayOf(target.ticket) : undefined;
  const blocker = claim ? ownerOf(claim) : target;
  return {
    reason: 'running',
    message: `${state}, and waits for ${describeTarget(blocker)}`,
    blockedBy: blocker.wholeJob,
  };
}

/** A holder if there is one, since that is the more useful answer. */
export function claimInTheWayOf(ticket: Ticket): Claim<Claimant> | undefined {
  const claims = opposingGates(ticket).flatMap((gate) => (gate.blocks(ticket) ? [gate.peek()!] : []));
  return claims.find((claim) => claim.rank === HELD) ?? claims[0];
}
