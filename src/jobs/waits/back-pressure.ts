import { checkLimit } from '../../host/arguments.js';
import { NativePromise } from '../../host/native-promise.js';
import { precedes } from '../../host/ordered-queue.js';
import { HELD, type Claim, type Gate } from '../../rules/claim.js';
import { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { Claimant } from '../line/ticket.js';
import { checkWaitOptions, watchWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { Actor, ownerOf } from './actor.js';
import type { Scopes } from './scopes.js';
import { holdsOf, mayBlockOthers, waitsOn, type WaitGraph } from './wait-graph.js';

/** A gate with more claims than this is taken at its size, so that a producer's own backlog is not recounted. */
const LONG_GATE = 1000;

interface Producer {
  readonly limit: number;
  readonly actor: Actor | undefined;
  release(): void;
}

/** The pending calls of `whenQueuedBelow`. */
export class BackPressure {
  readonly #producers = new Set<Producer>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly graph: WaitGraph,
    private readonly scopes: Scopes,
  ) {}

  wait(actor: Actor | undefined, limit: number, options: WaitOptions): Promise<void> {
    return new NativePromise((resolve, reject) => {
      checkLimit('n', limit);
      checkWaitOptions(options);
      if (this.scheduler.jobs.queued < limit) return resolve();
      const endWait = actor && this.graph.addQueueWait(actor);
      const leave = (): void => {
        if (!this.#producers.delete(producer)) return;
        unwatch();
        endWait?.();
      };
      const unwatch = watchWaitOptions(options, (error) => (leave(), reject(error)));
      const producer = { limit, actor, release: () => (leave(), resolve()) };
      this.#producers.add(producer);
      this.scheduler.requestStarts();
    });
  }

  releaseProducers(): void {
    if (this.#producers.size === 0) return;
    for (const producer of this.#producers) {
      const { actor, limit } = producer;
      const excess = this.scheduler.jobs.queued - limit + 1;
      if (excess <= 0 || (actor && this.#blocksAtLeast(actor, excess))) producer.release();
    }
  }

  /** Whether `count` or more of the waiting jobs cannot start before `producer` goes on. */
  #blocksAtLeast(producer: Actor, count: number): boolean {
    if (producer.ended || !mayBlockOthers(producer)) return false;
    const blocked = new Set<Actor | Claim<Claimant>>([producer]);
    const readFrom = new Map<Gate<Claimant>, Claim<Claimant>>();
    let jobs = 0;
    for (const blocker of blocked) {
      const isActor = blocker instanceof Actor;
      if (!isActor && blocker.owner instanceof JobRecord) {
        if (++jobs >= count) return true;
        // Other producers wait for this job, so what they block is blocked as well.
        if (jobs === 1) for (const { actor } of this.#producers) if (actor && !actor.ended) blocked.add(actor);
      }
      for (const { waiter } of waitsOn(isActor ? blocker.subject : ownerOf(blocker))) blocked.add(waiter);
      for (const claim of isActor ? holdsOf(blocker) : [blocker]) {
        for (const gate of claim.opposingGates()) {
          const earlier = readFrom.get(gate);
          if (earlier && !precedes(claim, earlier)) continue;
          if (isActor && gate.size > LONG_GATE && gate.size > count + this.scopes.waitingCount) return true;
          readFrom.set(gate, claim);
          for (const other of gate) if (other.rank !== HELD && precedes(claim, other)) blocked.add(other);
        }
      }
    }
    return false;
  }
}
