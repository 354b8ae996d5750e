import { platform } from '#platform';
import { soon } from '../../host/event-loop.js';
import { precedes } from '../../host/ordered-queue.js';
import { take } from '../../host/take.js';
import { JobRecord } from '../../jobs/core/job-record.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import type { Claimant } from '../../jobs/line/ticket.js';
import { WAITING } from '../../jobs/values/job-state.js';
import { gateBlocking, HELD, opposingGates, type Claim } from '../../rules/claim.js';
import { OperationJob } from '../../queue/operation-job.js';

/** How many children are tried after each change, and how many claims at a gate are searched. */
const BREADTH = 32;
/** All children are tried this often. Nobody announces the end of a `withRule`, either. */
const LOOK_EVERY_MS = 100;

/**
 * Lets the children of workflows that hold rules pass the waiting jobs that such a workflow blocks.
 *
 * Say Order holds key A and sleeps until its child Pack, which needs key B, has ended. Merge is ahead of Pack, and needs
 * A and B. Merge cannot start before Order ends, so Pack goes first. The manager does that only for a job that runs.
 *
 * Any workflow's rule counts, since two workflows can each block a job that is ahead of the other's child.
 */
export class ChildPassing {
  /** The children that have been found blocked. */
  readonly #children = new Set<JobRecord>();
  #stopObserving: (() => void) | undefined;
  #clearTimer: (() => void) | undefined;
  #isPlanned = false;

  constructor(private readonly scheduler: Scheduler) {}

  add(child: JobRecord): void {
    this.#children.add(child);
    this.#stopObserving ??= this.scheduler.observe({ stateChanged: (record) => this.#noteMove(record) });
    this.#plan();
  }

  #noteMove(record: JobRecord): void {
    if (record.state !== WAITING) this.#children.delete(record);
    if (record.rule !== undefined) this.#plan();
  }

  #plan(): void {
    if (this.#isPlanned) return;
    this.#isPlanned = true;
    soon(() => {
      this.#isPlanned = false;
      this.#tryChildren(BREADTH);
    });
  }

  #tryChildren(most: number): void {
    const { scheduler } = this;
    const answers = new Map<Claim<Claimant>, boolean>();
    const tickets = [...take(this.#children, most)].flatMap(({ ticket }) => ticket ?? []);
    for (const ticket of tickets.sort((a, b) => (precedes(a, b) ? -1 : 1))) {
      if (!ticket.live || !canPass(ticket, answers)) continue;
      // It takes its rule now, and joins the line again for a worker alone.
      const child = ticket.owner as JobRecord;
      scheduler.holdRule(child);
      scheduler.sleep(child);
      scheduler.wakeUp(child, 0);
    }
    this.#reviewWatch();
  }

  #reviewWatch(): void {
    if (this.#children.size > 0) {
      this.#clearTimer ??= platform.setBackgroundTimer(() => {
        this.#clearTimer = undefined;
        this.#tryChildren(Infinity);
      }, LOOK_EVERY_MS);
      return;
    }
    this.#clearTimer?.();
    this.#stopObserving?.();
    this.#clearTimer = this.#stopObserving = undefined;
  }
}

function canPass(ticket: Claim<Claimant>, answers: Map<Claim<Claimant>, boolean>): boolean {
  if (gateBlocking(ticket) === undefined) return false;
  const gates = opposingGates(ticket);
  if (gates.some((gate) => gate.peek()?.rank === HELD)) return false;
  for (const gate of gates) {
    for (const claim of gate) {
      if (!precedes(claim, ticket)) break;
      if (!isBehindWorkflow(claim, answers)) return false;
    }
  }
  return true;
}

/** Whether the claim is a workflow's hold, or is blocked by one, directly or through other waiting jobs. */
function isBehindWorkflow(claim: Claim<Claimant>, answers: Map<Claim<Claimant>, boolean>): boolean {
  const { owner, rank } = claim;
  if (rank === HELD) return owner instanceof JobRecord && owner.job instanceof OperationJob && owner.job.isWorkflow;
  let answer = answers.get(claim);
  answer ??= opposingGates(claim).some((gate) =>
    [...take(gate, BREADTH)].some((other) => precedes(other, claim) && isBehindWorkflow(other, answers)),
  );
  answers.set(claim, answer);
  return answer;
}
