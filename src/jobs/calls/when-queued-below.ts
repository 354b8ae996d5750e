import { checkLimit } from '../../host/arguments.js';
import { now } from '../../host/clock.js';
import { afterTurn, isTurnDue } from '../../host/event-loop.js';
import type { Scheduler } from '../core/scheduler.js';
import { checkWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { watchedPromise } from '../waits/watched-call.js';

export function whenQueuedBelow(scheduler: Scheduler, limit: number, options: WaitOptions): Promise<void> {
  // Found now, since a browser cannot tell later who has called.
  const monitor = options?.monitor ?? findActor(scheduler, undefined)?.monitor;
  const ask = (): Promise<void> =>
    watchedPromise<void>(scheduler, monitor, (resolve, reject) => {
      checkLimit('n', limit);
      checkWaitOptions(options, scheduler.warnings);
      return coordinationOf(scheduler).backPressure.wait(
        findActor(scheduler, monitor),
        limit,
        options,
        resolve,
        reject,
      );
    });
  if (!isTurnDue(now())) return ask();
  // A loop whose jobs are refused or shared never fills the queue, and would keep every timer from firing.
  return watchedPromise<void>(scheduler, undefined, (resolve) => void afterTurn(resolve)).then(ask);
}
