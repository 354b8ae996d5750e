import { checkLimit } from '../../host/arguments.js';
import type { Scheduler } from '../core/scheduler.js';
import { checkWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { watchedPromise } from '../waits/watched-call.js';

export function whenQueuedBelow(scheduler: Scheduler, limit: number, options: WaitOptions): Promise<void> {
  return watchedPromise<void>(scheduler, options?.monitor, (resolve, reject) => {
    checkLimit('n', limit);
    checkWaitOptions(options, scheduler.warnings);
    return coordinationOf(scheduler).backPressure.wait(
      findActor(scheduler, options.monitor),
      limit,
      options,
      resolve,
      reject,
    );
  });
}
