import { setImmediate as turn } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { RULES } from '../rules.js';
import { Interpreter } from './interpreter.js';
import { checkEnd, checkStep } from './invariants.js';

const TICK_MS = 10;
const MOST_STEPS = 5000;

/** Runs a program with and without the async context, under Jest's fake timers. Throws if an invariant is broken. */
export async function runProgram(program, strayRejections = []) {
  const tracked = await runOnce(program, true, strayRejections);
  const untracked = await runOnce(program, false, strayRejections);
  const at = tracked.findIndex((line, index) => line !== untracked[index]);
  if (at < 0) return;
  throw new Error(`With trackContext:\n${tracked.slice(0, at + 1).join('\n')}\nWithout it:\n${untracked[at]}`);
}

/** Gives a line for each step, with what happened in it. */
async function runOnce(program, trackContext, strayRejections) {
  // This also resets the clock.
  jest.clearAllTimers();
  const world = new Interpreter(program, trackContext);
  const { manager, paused, faults } = world;
  const lines = [];

  function throwIfBroken(found) {
    faults.push(...found, ...strayRejections.splice(0).map((error) => `Unhandled rejection: ${error?.message}`));
    if (faults.length > 0) throw new Error(`${faults.join('; ')}\ntrackContext: ${trackContext}\n${lines.join('\n')}`);
  }

  async function step(label, action) {
    action();
    // A run may end a turn after its last child, and so may each run above it.
    for (let seen = -1; seen < world.log.length;) {
      seen = world.log.length;
      await turn();
      await turn();
    }
    lines.push(`${label}: ${world.log.splice(0).sort().join(', ')}`);
    throwIfBroken(lines.length > MOST_STEPS ? ['The program does not end'] : checkStep(world));
  }

  for (const root of program.roots) {
    await step('submit', () => world.call(root).promise.catch((error) => world.take('the caller', error)));
  }
  for (const instruction of program.steps) {
    const { op } = instruction;
    if (world.liveTasks.length === 0) break;
    await step(op, () => (op === 'tick' ? jest.advanceTimersByTime(TICK_MS) : world[op](instruction)));
  }
  while (paused.size > 0 || (world.liveTasks.length > 0 && jest.getTimerCount() > 0)) {
    if (paused.size > 0) await step('resume', () => world.resume({ which: 0 }));
    else await step('wait', () => jest.advanceTimersToNextTimer());
  }
  throwIfBroken(checkEnd(world));

  // No worker, rule or lock has been lost.
  world.stopListening();
  let held = 0;
  const { promise: gate, open } = newGate();
  const hold = () => (held++, gate);
  const probes = [
    ...Array.from({ length: program.concurrency }, () => manager.submit(hold)),
    ...[RULES.customOverA, RULES.b, RULES.p].map((rule) => manager.withRule(rule, hold)),
    ...world.locks.map((lock) => lock.withLock(hold)),
  ];
  while (held < probes.length && lines.push('probe') < MOST_STEPS) await turn();
  throwIfBroken(held === probes.length ? [] : ['The manager keeps a worker, a rule or a lock']);
  open();
  await Promise.all(probes);
  return lines.filter((line) => line !== 'probe');
}

function newGate() {
  let open;
  const promise = new Promise((resolve) => (open = resolve));
  return { promise, open };
}
