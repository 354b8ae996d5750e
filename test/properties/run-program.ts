import { setImmediate as turn } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { Job } from 'umbra-jobs';
import { Interpreter } from './interpreter.js';
import {
  checkEnd,
  checkStall,
  checkStart,
  checkStep,
  countObservers,
  noteResume,
  noteWaitEnd,
  rivalsTakeTurns,
} from './invariants.js';

const TICK_MS = 10;
const MOST_STEPS = 5000;

/** Runs a program to its end under Jest's fake timers. Throws at the first step after which an invariant is broken. */
export async function runProgram(program) {
  // This also resets the clock.
  jest.clearAllTimers();
  const faults = [];
  const world = new Interpreter(program, {
    onStart: (job) => faults.push(...checkStart(world, job)),
    onResume: (job) => noteResume(world, job),
    onWaitEnd: (actor) => noteWaitEnd(world, actor),
    onHold: () => faults.push(...rivalsTakeTurns(world)),
  });
  const { model, manager, paused } = world;
  const observerCount = countObservers(manager);

  function throwIfBroken(found) {
    faults.push(...found);
    if (faults.length > 0) throw new Error(`Step ${model.step}: ${faults.join('; ')}`);
  }

  async function step(action) {
    if (++model.step > MOST_STEPS) throwIfBroken(['The program does not end']);
    action();
    await turn();
    model.readJobStates();
    throwIfBroken(checkStep(world));
    world.refused.length = world.settled.length = 0;
  }

  for (const [job, { delay }] of program.jobs.entries()) await step(() => world.schedule({ job, delay }));
  for (const instruction of program.steps) {
    if (instruction.op === 'resume' && paused.length === 0) continue;
    await step(() => (instruction.op === 'tick' ? jest.advanceTimersByTime(TICK_MS) : world.perform(instruction)));
  }
  for (;;) {
    if (paused.length > 0) await step(() => world.resume({ which: 0 }));
    else if (manager.find().length > 0 && jest.getTimerCount() > 0) await step(() => jest.advanceTimersToNextTimer());
    else if (model.jobs.some(({ state }) => state === Job.SLEEPING)) await step(() => manager.wakeUp());
    else if (world.escapes.size === 0) break;
    else await step(() => (throwIfBroken(checkStall(world)), world.escapes.forEach((escape) => escape())));
  }
  throwIfBroken(checkEnd(world, observerCount));

  // No worker and no lock has been lost.
  const probes = [
    ...Array.from({ length: program.concurrency }, () => () => manager.submit(world.pause)),
    ...world.locks.map((lock) => () => lock.withLock(world.pause)),
  ];
  world.stopListening();
  for (const probe of probes) probe();
  await turn();
  throwIfBroken(paused.length === probes.length ? [] : ['The manager keeps a worker or a lock']);
}
