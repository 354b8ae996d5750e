// What a ThreadPool and a WorkerPool both promise.
import { Job, JobGroup, KeyRule, ProgressModel, sameThread, Status } from 'umbra-jobs';
import { defineOperation } from 'umbra-jobs/workers';
import * as operations from './operations.js';
import { matches, pause, same, thrownBy, until } from './world.js';

const { deaf, echo, listening, whichThread } = operations;
const severityOf = async (job) => (await job.join()).severity;

const cleansUp = (operation) => async (open) => {
  const { start, begun, valueOf } = open({ gracePeriod: Infinity });
  const thread = await valueOf(whichThread);
  const job = await begun(start(operation));
  same([job.cancel(), await severityOf(job)], [false, Status.CANCEL]);
  same([await valueOf(operations.countCleanUps), await valueOf(whichThread)], [1, thread]);
};

const failsOnlyItsJob = (operation, reason) => async (open) => {
  const { start, begun, errorOf, valueOf } = open({ maxThreads: 2 });
  const bystander = await begun(start(listening));
  const [error, next] = await Promise.all([errorOf(operation), valueOf(echo, 'next')]);
  matches(error, 'ERR_THREAD_STOPPED', reason);
  same([next, bystander.getState()], ['next', Job.RUNNING]);
};

export const CASES = {
  async 'a job has the name, the priority and the rule of its operation, and runs on another thread'(open) {
    const { start, manager, valueOf } = open();
    const job = start(operations.resize, { file: 'a.png', width: 8 });
    const rival = Job.create('Rival', () => job.getState(), { manager, rule: new KeyRule('a.png') }).schedule();
    await manager.join();
    same([job.getName(), job.getPriority(), rival.getValue()], ['Resize a.png', Job.SHORT, Job.NONE]);
    same(job.getValue(), [4, await valueOf(whichThread)]);
    matches(
      thrownBy(() => start(operations.resize, { width: 0 })),
      'ERR_OPERATION_NOT_ENABLED',
      /does not apply/,
    );
  },

  async 'a job is WAITING until it has a thread, keeps its place by priority, and holds up no other job'(open) {
    const { start, begun, manager } = open();
    const first = await begun(start(listening));
    const order = [];
    const waiting = [Job.DECORATE, Job.LONG, Job.INTERACTIVE].map((priority) =>
      start(echo, priority, { priority }).andThen(({ value }) => order.push(value)),
    );
    await manager.submit(() => {}, { priority: Job.DECORATE });
    same([waiting[0].getState(), manager.explain(waiting[0]).reason], [Job.WAITING, 'noThread']);
    first.cancel();
    await manager.join();
    same(order, [Job.INTERACTIVE, Job.LONG, Job.DECORATE]);
  },

  async 'jobs run side by side up to maxThreads, within the limit of their group'(open) {
    const { start, begun, manager } = open({ maxThreads: 2 });
    const group = new JobGroup('One at a time', { concurrency: 1, manager });
    const jobs = [start(listening, 0, { group }), start(listening, 0, { group }), start(listening), start(listening)];
    await Promise.all([begun(jobs[0]), begun(jobs[2])]);
    same(
      jobs.map((job) => job.getState()),
      [Job.RUNNING, Job.WAITING, Job.RUNNING, Job.WAITING],
    );
  },

  async 'a job can be awaited by another at concurrency 1'(open) {
    const { pool, manager } = open({}, { concurrency: 1 });
    same(await manager.submit(({ submit }) => submit(pool.createJob(echo, 5))), 5);
  },

  async 'progress is paced, whole before done, and silent after it'(open) {
    const { start, reports, valueOf } = open();
    const job = start(operations.counting, 100_000);
    await job.andThen(() => reports.get(job).push(['done']), sameThread).join();
    await valueOf(echo);
    const worked = reports.get(job).filter(([method]) => method === 'worked');
    same([worked.reduce((sum, [, work]) => sum + work, 0), worked.length < 2000], [100_000, true]);
    same(
      reports.get(job).filter(([method]) => method !== 'worked'),
      [['beginTask', 'Counting', 100_001], ['subTask', 'Last'], ['done']],
    );
    same(reports.get(job).at(-1), ['done']);
  },

  'a cancel lets a job that listens to its signal clean up, and keeps its thread': cleansUp(listening),
  'a cancel does so for a loop with checkpoints': cleansUp(operations.checkpointing),

  async 'a cancel that is ignored ends the thread, and the pool goes on'(open) {
    const { start, begun, valueOf } = open({ gracePeriod: 0 });
    const thread = await valueOf(whichThread);
    const [running, queued, last] = [start(deaf), start(echo), valueOf(whichThread)];
    await begun(running);
    same(
      [queued.cancel(), running.cancel(), await severityOf(running), (await last) === thread],
      [true, false, Status.CANCEL, false],
    );
  },

  async 'a cancel that comes while the thread is starting keeps the operation from running'(open) {
    const { start, reports, valueOf } = open({ gracePeriod: Infinity });
    const job = start(deaf);
    job.addJobChangeListener({ running: () => void Promise.resolve().then(() => job.cancel()) }, sameThread);
    same([await severityOf(job), reports.get(job), await valueOf(echo, 1)], [Status.CANCEL, [], 1]);
  },

  async 'a timeout cancels'(open) {
    matches(await open().errorOf(listening, 0, { timeout: 1 }), 'ERR_JOB_TIMEOUT', /timed out/);
  },

  async 'an error keeps name, message, stack, code, cause and whatever other fields can be cloned'(open) {
    const error = await open().errorOf(operations.failing);
    same(
      [error instanceof Error, error.name, error.message, error.stack],
      [true, 'ImageError', 'Bad image', 'Where it was thrown'],
    );
    same([error.code, error.at, error.retry], [42, { x: 1 }, undefined]);
    same([error.cause instanceof RangeError, error.cause.message, error.cause.code], [true, 'Too wide', 'E_WIDE']);
  },

  async 'a failure may be an aggregate, a status or any thrown value'(open) {
    const { errorOf, start } = open();
    const { failing } = operations;
    same((await errorOf(failing, 'many')).errors.map(String), ['RangeError: one']);
    same([await errorOf(failing, 'text'), await errorOf(failing, 'function')], ['plain text', 'Threw a function']);
    const { severity, children } = await start(failing, 'status').join();
    same(
      [severity, children.map(({ message }) => message), String(children[1].cause)],
      [Status.WARNING, ['a', 'b'], 'TypeError: c'],
    );
  },

  async "an operation's retry knows the class of the error"(open) {
    same((await open().errorOf(operations.flaky)).message, 'Attempt 2');
  },

  'a thread that throws fails its job only': failsOnlyItsJob(operations.throwingAside, /Aside/),
  'a thread with an unhandled rejection fails its job only': failsOnlyItsJob(operations.rejectingAside, /Aside/),
  'a thread that ends itself fails its job only': failsOnlyItsJob(
    operations.exiting,
    /exited with code: 7|closed itself/,
  ),

  async 'the failure of an idle thread is reported, and the pool goes on'(open) {
    const { valueOf, errors } = open();
    const channel = new globalThis.BroadcastChannel(`later ${Math.random()}`);
    await valueOf(operations.throwingLater, channel.name);
    await until(() => errors.length > 0 || void channel.postMessage('throw'));
    channel.close();
    matches(errors[0], 'ERR_THREAD_STOPPED', /outside any job: .*Later/);
    same(await valueOf(echo, 1), 1);
  },

  async 'an operation that the thread lacks is named, with those that it has'(open) {
    matches(
      await open().errorOf(defineOperation({ id: 'other', run() {} })),
      'ERR_UNKNOWN_OPERATION',
      /"other".*"echo"/,
    );
  },

  async 'data is cloned both ways'(open) {
    const value = await open().valueOf(echo, { big: 1n, at: new Date(5), tags: new Set(['a']) });
    same([value.big === 1n, value.at.getTime(), [...value.tags]], [true, 5, ['a']]);
  },

  async 'buffers can be moved both ways, once'(open) {
    const { start, valueOf } = open();
    const bytes = Uint8Array.of(1, 2);
    const job = start(operations.doubling, bytes, { transfer: [bytes.buffer, bytes.buffer] });
    await job.join();
    same([[...job.getValue()], bytes.byteLength, await valueOf(operations.sizeOfLastSent)], [[2, 4], 0, 0]);
    matches((await job.schedule().join()).cause, 'ERR_INVALID_STATE', /its first run took the buffers/);
  },

  async 'data that cannot be cloned fails the job, says which way, and keeps the thread'(open) {
    const { errorOf, valueOf } = open();
    matches(await errorOf(echo, { method() {} }), 'ERR_NOT_CLONEABLE', /input of operation "echo".*Pass plain data/s);
    const closed = Object.defineProperty({}, 'size', { enumerable: true, get: () => JSON.parse('Closed') });
    matches(await errorOf(echo, closed), 'ERR_NOT_CLONEABLE', /input of operation "echo".*JSON/s);
    const thread = await valueOf(whichThread);
    matches(
      await errorOf(operations.uncloneable),
      'ERR_NOT_CLONEABLE',
      /value of operation "uncloneable".*Return plain data/s,
    );
    same(await valueOf(whichThread), thread);
  },

  async 'close cancels the jobs, waits for those that run, and refuses more'(open) {
    const { start, begun, pool } = open({ gracePeriod: Infinity });
    const [running, queued] = [start(listening), start(echo)];
    await begun(running);
    const closed = pool.close();
    same([running.getState(), queued.getState()], [Job.RUNNING, Job.NONE]);
    await closed;
    await pause();
    same(running.getResult().severity, Status.CANCEL);
    matches(
      thrownBy(() => start(echo)),
      'ERR_SHUT_DOWN',
      /has been closed/,
    );
    matches((await queued.schedule().join()).cause, 'ERR_SHUT_DOWN', /has been closed/);
  },

  async 'idleTimeout ends an idle thread, and the next job gets a new one'(open) {
    const { valueOf } = open({ idleTimeout: 1 });
    const first = await valueOf(whichThread);
    await until(
      async () =>
        (await pause()
          .then(pause)
          .then(() => valueOf(whichThread))) !== first,
    );
    matches(
      thrownBy(() => open({ idleTimeout: -1 })),
      'ERR_OUT_OF_RANGE',
      /idleTimeout/,
    );
  },
};

/** Node always has shared memory, and a page has it only with cross-origin isolation. */
export const CASES_WITH_SHARED_MEMORY = {
  'a loop that never awaits sees a cancel': cleansUp(operations.polling),
  'so does one that polls its signal': cleansUp(operations.pollingSignal),

  async 'progress reaches a view from a loop that never awaits, and the view can cancel it'(open) {
    const { start, manager } = open({ gracePeriod: Infinity });
    const model = new ProgressModel(manager);
    const job = start(operations.halfway);
    await until(() => model.getSnapshot().jobs[0]?.fraction === 0.5);
    model.cancel(model.getSnapshot().jobs[0].id);
    same(await severityOf(job), Status.OK);
  },

  'a job whose thread is ended keeps its rule until its loop has stopped': (open) =>
    keepsRuleUntilStopped(open({ gracePeriod: 0 })),
};

export async function keepsRuleUntilStopped({ start, begun, manager, valueOf }) {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const rule = new KeyRule('k');
  const stubborn = await begun(start(deaf, counter, { rule }));
  const seenByNext = manager.submit(() => Atomics.load(counter, 0), { rule });
  stubborn.cancel();
  const count = await seenByNext;
  // A new thread takes long enough to start for a loop to move.
  await valueOf(echo);
  same(Atomics.load(counter, 0), count);
}
