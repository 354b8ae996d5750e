// Random workflows, cut off at every point between two writes. SOAK_WORKFLOWS and SOAK_SEED choose the plans.
//
// Each plan runs once undisturbed, which counts its points. Then it runs once for each point, and is held there. When
// all are held, their worker is hurt, so that one real kill serves for all points.
import { afterEach, describe, expect, test } from '@jest/globals';
import { once } from 'node:events';
import { gate } from '../support/jobs.js';
import { definePlannedWorkflow } from './fixtures/planned-workflow.js';
import { randomPlan } from './random-workflows.js';
import { WorkflowWitness } from './workflow-witness.js';
import { isExpectedError, startWorkflowWorker } from './workflow-worker-process.js';

const ROUNDS = Number(process.env.SOAK_WORKFLOWS ?? 1);
const SEED = Number(process.env.SOAK_SEED ?? 139);
const CONCURRENCY = 100_000;

type Worker = ReturnType<typeof startWorkflowWorker>;

async function closeWithin(timeout: number, worker: Worker) {
  worker.send({ order: 'close', timeout });
  expect(await worker.ended).toBe(0);
}

interface Scene {
  readonly worker: Worker;
  /** Has this process serve, and resolves when it has begun a job. */
  takeOver(): Promise<unknown>;
  readonly expireLeases?: () => Promise<unknown>;
}

const CUTS: Record<string, (scene: Scene) => Promise<unknown>> = {
  async 'a kill'({ worker, takeOver, expireLeases }) {
    worker.signal('SIGKILL');
    await worker.ended;
    await expireLeases?.();
    await takeOver();
  },
  'a close': ({ worker, takeOver }) => closeWithin(60_000, worker).then(takeOver),
  'a close that does not wait': ({ worker, takeOver }) => closeWithin(0, worker).then(takeOver),
  async 'a lost lease'({ worker, takeOver, expireLeases }) {
    worker.signal('SIGSTOP');
    await expireLeases!();
    await takeOver();
    worker.send({ order: 'go on' });
    worker.signal('SIGCONT');
  },
};

/** `open` and the `open` that `sourceOfOpen` declares must be able to have the same queue open at once. */
export function testWorkflowCuts(
  open: (options: any, managerOptions: any) => any,
  sourceOfOpen: () => string,
  expireLeases?: Scene['expireLeases'],
) {
  describe('random workflows end as if undisturbed, with no step or child twice and each message once', () => {
    let worker: Worker;
    afterEach(() => worker.signal('SIGKILL'));

    // A store has no lease. It keeps its file for as long as its process lives.
    const cuts = Object.keys(CUTS).filter((cut) => expireLeases || cut !== 'a lost lease');
    const cases = Array.from({ length: ROUNDS }, () => cuts)
      .flat()
      .map((cut, index) => [cut, SEED * 100_000 + index] as const);

    test.each(cases)('after %s at every point of plan %i', async (cut, seed) => {
      const operations = definePlannedWorkflow((event) => witness.hear(event));
      const { queue, manager, errors } = open({ operations, maxCrashes: Infinity }, { concurrency: CONCURRENCY });
      const witness = new WorkflowWitness(queue);
      worker = startWorkflowWorker(sourceOfOpen(), witness);
      const plan = randomPlan(seed);

      await witness.run('undisturbed', plan);
      expect(await witness.faults()).toEqual([]);
      worker.send({ order: 'count' });
      const [{ points }] = await once(worker.events, 'points');

      const holds = new Map<string, () => void>();
      let held = 0;
      worker.events.on('held', ({ root }) => {
        held++;
        holds.get(root)!();
      });
      const runs = Array.from({ length: points.undisturbed }, (_, point) => {
        const [id, hold] = [`cut@${point}`, gate()];
        holds.set(id, hold.open);
        return { ended: witness.run(id, plan), isHeld: hold.promise };
      });
      // Under load more entries share a write, so a run may end before its point.
      await Promise.all(runs.map(({ ended, isHeld }) => Promise.race([ended, isHeld])));
      expect(held).toBeGreaterThan(runs.length / 2);

      const begun = gate();
      manager.addJobChangeListener({ running: () => begun.open() });
      const takeOver = () => Promise.all([queue.serve({ concurrency: CONCURRENCY }), begun.promise]);
      await CUTS[cut]({ worker, takeOver, expireLeases });
      await Promise.all(runs.map(({ ended }) => ended));

      expect(await witness.faults()).toEqual([]);
      expect(await queue.stats()).toMatchObject({ waiting: 0, sleeping: 0, running: 0 });
      const ownErrors = errors.map(({ status }) => ({ message: status.message, code: status.cause?.code }));
      expect([...worker.errors, ...ownErrors.filter((error) => !isExpectedError(error))]).toEqual([]);
    });
  });
}
