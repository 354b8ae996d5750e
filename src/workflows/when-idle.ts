import { platform } from '#platform';
import { now } from '../host/clock.js';
import { afterTurn, isTurnDue, soon } from '../host/event-loop.js';

// Taken now, since Jest's fake timers replace it. They mark theirs with a `clock`.
const { nextTick } = process;
const afterMicrotasks: (task: () => void) => void = 'clock' in nextTick ? (task) => platform.nextTurn(task) : nextTick;

/**
 * Runs `task` when no microtask is left, and so when a function that awaits only our promises has got as far as it can.
 * Node runs a tick that a microtask asks for only after all other microtasks. That is much sooner than a turn of the
 * event loop, of which a long replay would need one for each answer.
 */
export function whenIdle(task: () => void): void {
  if (isTurnDue(now())) afterTurn(() => whenIdle(task));
  else soon(() => afterMicrotasks(task));
}
