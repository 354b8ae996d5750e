import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { afterEach, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { defineOperation, PathRule } from 'umbra-jobs';
import { randomPlan } from '../queue/random-workflows.js';
import { WorkflowWitness } from '../queue/workflow-witness.js';
import { isExpectedError } from '../queue/workflow-worker-process.js';
import { gate } from '../support/jobs.js';
import { startPair } from './failover.js';
import { FencedStore, LEAVES, overlap, STEPS } from './fenced-store.js';
import { describeWithRedis, eventually, useRedis } from './harness.js';
import { KeyWitness, limitOfJob } from './key-witness.js';

// The seed fixes the jobs and the faults, though not the moments at which processes get to run.
const JOBS = Number(process.env.SOAK_JOBS ?? 400);
const FAULTS = Number(process.env.SOAK_FAULTS ?? 6);
const seed = Number(process.env.SOAK_SEED ?? 1);
const LEASE_TIME = 1000;
/** Faults come so fast that a sound job can be hit several times in a row. */
const MAX_CRASHES = FAULTS > 10 ? 6 : 3;
const POISONED = 13;
const KINDS = ['kill a worker', 'kill a producer', 'pause a worker', 'restart Redis', 'poison', 'fail over'];

const poison = defineOperation({ id: 'poison', rule: (path: string) => new PathRule(path), run() {} });

const path = fc
  .tuple(fc.constantFrom(...LEAVES), fc.constantFrom(2, 4, 4, 6, 6, 6, 6, 6, 6, 6))
  .map(([leaf, length]) => leaf.slice(0, length));
const PATHS = fc.sample(path, { seed, numRuns: JOBS, unbiased: true });
const PLAN = fc
  .sample(fc.shuffledSubarray(KINDS, { minLength: KINDS.length }), { seed, numRuns: Math.ceil(FAULTS / KINDS.length) })
  .flat()
  .slice(0, FAULTS);

test('the store of the fault test notices writes that interleave', () => {
  const store = new FencedStore();
  const accepted = [store.write(1, '/a', 1, 10), store.write(2, '/a/1/x', 1, 11), store.write(1, '/a', 2, 10)];
  expect([accepted, store.violations]).toEqual([
    [true, true, false],
    ['job 2 wrote in the middle of 1', 'job 1 was overtaken while it had its rule'],
  ]);
});

test('the fault test notices a key that exceeds its concurrency, but not for a stale run', () => {
  const keys = new KeyWitness();
  for (const job of [1, 4, 1]) keys.noteWrite(job, 10);
  expect(keys.excesses()).toEqual([4]);
  keys.noteWrite(1, 11);
  expect(keys.excesses()).toEqual([]);
});

describeWithRedis('a cluster under faults', () => {
  const redis = useRedis();
  let pair: Awaited<ReturnType<typeof startPair>>;
  const children = new Set<ChildProcess>();
  const kill = (child: ChildProcess) => (children.delete(child), child.kill('SIGKILL') && once(child, 'exit'));
  afterEach(() => Promise.all([...[...children].map(kill), pair.remove()]));

  test(
    `${JOBS} jobs on overlapping paths, and random workflows, come through ${FAULTS} faults`,
    async () => {
      const startedAt = performance.now();
      const store = new FencedStore();
      const keys = new KeyWitness();
      pair = await startPair('--appendonly', 'yes', '--appendfsync', 'always');
      const poisons: string[] = [];
      const options = { connection: pair.url, leaseTime: LEASE_TIME, requestTimeout: 60_000 };
      const { cluster } = redis.open(options);
      const workflows = redis.open({ ...options, name: 'workflows' }).cluster;
      const witness = new WorkflowWitness(workflows);
      const joins: Promise<unknown>[] = [];
      const allAcknowledged = gate();
      const surprises: string[] = [];
      /** Producer n enqueues the jobs n, n + 2 and so on, one after another. */
      const nextJob = [0, 1];
      /** Jobs are let out in step with the faults, so that each fault has some to hit. */
      let allowed = 0;
      let allowedGrew = gate();
      let trap: { role: string; spring(child: ChildProcess, lane: number): void } | undefined;

      async function answer({ type, ...message }: any, lane: number) {
        if (type === 'write') {
          keys.noteWrite(message.number, message.fencingToken);
          return store.write(message.number, PATHS[message.number], message.step, message.fencingToken);
        }
        if (message.acknowledged !== undefined) {
          nextJob[lane] = message.acknowledged + 2;
          joins.push(
            cluster
              .get(`${message.acknowledged}`)
              .then(async (job) => [(await job!.join()).message, await job!.getValue()]),
          );
          if (joins.length === JOBS) allAcknowledged.open();
        }
        while (nextJob[lane] >= allowed) await allowedGrew.promise;
        const number = nextJob[lane];
        return { number, path: PATHS[number], steps: STEPS, limit: limitOfJob(number) };
      }

      function start(role: string, lane: number) {
        const child = fork(
          new URL('./fixtures/process.js', import.meta.url),
          [role, pair.url, `${LEASE_TIME}`, `${MAX_CRASHES}`],
          { execArgv: [] },
        );
        children.add(child);
        child.on('error', () => {});
        child.on('exit', (code) => {
          if (!children.delete(child)) return;
          if (code === POISONED) start(role, lane);
          else surprises.push(`a ${role} ended by itself`);
        });
        child.on('message', async (message: any) => {
          if (!children.has(child)) return;
          if (message.type === 'error') {
            const isExpected =
              isExpectedError(message) ||
              /ERR_REDIS_UNAVAILABLE|ERR_JOB_CRASHED/.test(message.code) ||
              /stale write/.test(message.message);
            return void (isExpected || surprises.push(message.message));
          }
          if (message.type === 'workflow') {
            await witness.hear(message);
            return void child.send({ question: message.question }, () => {});
          }
          const reply = { question: message.question, answer: await answer(message, lane) };
          // A worker is hit in the middle of a run, and a producer in the middle of an enqueue.
          const sprung = trap?.role === role && children.has(child) ? trap : undefined;
          if (sprung) trap = undefined;
          if (role === 'worker') sprung?.spring(child, lane);
          child.send(reply, () => role === 'producer' && sprung?.spring(child, lane));
        });
      }

      const strike = (role: string, fault: (child: ChildProcess, lane: number) => Promise<unknown>) =>
        new Promise((resolve) => (trap = { role, spring: (child, lane) => resolve(fault(child, lane)) }));
      const faults = {
        'kill a worker': () => strike('worker', async (child, lane) => (await kill(child), start('worker', lane))),
        'kill a producer': () =>
          strike('producer', async (child, lane) => (await setTimeout(1), await kill(child), start('producer', lane))),
        'pause a worker': () =>
          strike(
            'worker',
            async (child) => (child.kill('SIGSTOP'), await setTimeout(2 * LEASE_TIME), child.kill('SIGCONT')),
          ),
        'restart Redis': () =>
          strike('worker', async () => (await pair.primary().server.kill(), pair.primary().server.boot())),
        'fail over': () => strike('worker', pair.failOver),
        async poison() {
          const job = await cluster.enqueue(poison, LEAVES[0]);
          poisons.push(((await job.join()).cause as any).code);
        },
      };
      function allow(count: number) {
        allowed = count;
        allowedGrew.open();
        allowedGrew = gate();
      }

      for (const lane of [0, 1, 2]) start('worker', lane);
      for (const lane of [0, 1]) start('producer', lane);
      const stopWorkflows = witness.keepRunning(6, (n) => randomPlan(seed * 100_000 + n));
      for (const [index, kind] of PLAN.entries()) {
        const done = faults[kind]();
        allow(Math.floor(((index + 1) * JOBS) / FAULTS));
        await done;
      }
      await allAcknowledged.promise;
      const results: any[] = await Promise.all(joins);
      await stopWorkflows();

      expect(results.sort((a, b) => a[1] - b[1])).toEqual(PATHS.map((_, number) => ['OK', number]));
      expect([store.violations, surprises, store.complete.size]).toEqual([[], [], JOBS]);
      expect(keys.excesses()).toEqual([]);
      const order = [...store.complete];
      const overtakers = order.filter((job, at) =>
        order.slice(at + 1).some((later) => later < job && later % 2 === job % 2 && overlap(PATHS[job], PATHS[later])),
      );
      expect(overtakers).toEqual([]);
      expect(poisons).toEqual(PLAN.filter((kind) => kind === 'poison').map(() => 'ERR_JOB_CRASHED'));
      expect(await witness.faults()).toEqual([]);
      expect(await workflows.stats()).toMatchObject({ waiting: 0, sleeping: 0, running: 0 });
      const ruleKeys = async () =>
        (await redis.ruleKeys(pair.primary().admin)).filter((key) => !key.includes('workflows}'));
      await eventually(async () => (await ruleKeys()).length === 0);
      // Else the faults hit nothing.
      expect(store.runs.size).toBeGreaterThan(JOBS);

      const seconds = Math.round((performance.now() - startedAt) / 1000);
      process.stderr.write(
        `${JOBS} jobs, ${witness.workflows} workflows, ${FAULTS} faults, ${seconds} s: ${store.runs.size - JOBS} runs repeated, ${store.refused} stale writes refused.\n`,
      );
    },
    120_000 + 60 * JOBS,
  );
});
