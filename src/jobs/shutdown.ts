import { checkBoolean, checkDelay, checkObject } from '../host/arguments.js';
import { soon } from '../host/event-loop.js';
import type { JobRecord } from './job-record.js';
import { RUNNING, SLEEPING, WAITING } from './job-state.js';
import type { Job } from './job.js';
import type { ShutdownOptions } from './manager-options.js';
import type { Scheduler } from './scheduler.js';
import { findActor, jobOfActor } from './waits/actor.js';

export function shutDown(scheduler: Scheduler, options: ShutdownOptions): Promise<Job[]> {
  return new Promise((resolve) => {
    checkObject('options', options);
    const { timeout = Infinity, drain = false } = options;
    new Shutdown(scheduler, resolve).begin(checkDelay('timeout', timeout), checkBoolean('drain', drain));
  });
}

/** One call of `shutdown`. A later call can cut an earlier one's drain short. */
class Shutdown {
  /** The job that asked, which cannot end first. */
  #caller: JobRecord | undefined;
  #cleanUps: (() => void)[] = [];
  #checkRequested = false;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly resolve: (stillRunning: Job[]) => void,
  ) {}

  begin(timeout: number, drain: boolean): void {
    const { scheduler } = this;
    const deadline = scheduler.timers.set(timeout, () => this.#end());
    this.#cleanUps.push(() => scheduler.timers.clear(deadline));
    this.#cleanUps.push(scheduler.observe({ stateChanged: () => this.#requestCheck() }));
    const actor = findActor(scheduler, undefined);
    this.#caller = jobOfActor(actor);
    if (actor) this.#cleanUps.push(scheduler.coordinate().graph.addQueueWait(actor));
    if (drain && scheduler.admission !== 'closed') this.#beginDrain();
    else this.#cancelAll();
    this.#requestCheck();
  }

  #beginDrain(): void {
    const { scheduler } = this;
    scheduler.admission = 'draining';
    scheduler.suspended = false;
    for (const record of scheduler.registry.find(undefined)) {
      if (record.rare?.series && record.state === SLEEPING) scheduler.cancel(record);
    }
  }

  #cancelAll(): void {
    this.scheduler.admission = 'closed';
    for (const record of this.scheduler.registry.find(undefined)) this.scheduler.cancel(record);
  }

  /** Waits for reruns and for listeners first, since either may schedule a follow-up. */
  #requestCheck(): void {
    if (this.#checkRequested) return;
    this.#checkRequested = true;
    soon(() =>
      this.scheduler.events.afterListeners(() => {
        this.#checkRequested = false;
        if (!this.#hasWorkLeft()) this.#end();
      }),
    );
  }

  #hasWorkLeft(): boolean {
    const { registry } = this.scheduler;
    if (registry.count(RUNNING) > (this.#caller?.state === RUNNING ? 1 : 0)) return true;
    // With nothing running, nobody is left to wake a sleeper or to free a rule that the caller holds.
    for (const { rare } of registry.inState(SLEEPING)) if (rare?.alarm) return true;
    for (const { ticket } of registry.inState(WAITING)) if (!this.#caller || !ticket?.findObstacle()) return true;
    return false;
  }

  #end(): void {
    if (this.#cleanUps.length === 0) return;
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
    this.#cancelAll();
    const { events, registry } = this.scheduler;
    events.afterListeners(() => this.resolve(Array.from(registry.inState(RUNNING), (record) => record.publicJob)));
  }
}
