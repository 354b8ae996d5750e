import { describe, expect, test } from '@jest/globals';
import { KeyRule } from 'umbra-jobs';
import { showProgress } from 'umbra-jobs/terminal';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { RunRecorder } from '../../src/views/timeline/run-recorder.js';
import { asleep } from '../queue/workflow-world.js';
import { describeWithRedis, useRedis } from '../redis/harness.js';
import { newFile, openStore, until } from '../sqlite/harness.js';
import { setUp } from '../support/jobs.js';

function checkViews(serve: (flow, manager) => Promise<any>) {
  test.each([undefined, new KeyRule('k')])('has not ended for any view, with the rule %s', async (rule) => {
    const { manager } = setUp();
    const flow = defineWorkflow({
      id: 'flow',
      name: () => 'Order',
      rule: () => rule,
      run: (_input, _monitor, { waitFor }) => waitFor('go'),
    });
    let lines = '';
    const ends: string[] = [];
    const stop = showProgress(manager, { stream: { write: (text) => (lines += text) } });
    const recorder = new RunRecorder(manager, { ended: (_job, result) => ends.push(result) });

    const job = await (await serve(flow, manager)).enqueue(flow);
    await asleep(job);
    await until(() => recorder.read(0).closed.length === 1);
    expect(ends).toEqual([]);
    await job.send('go');
    await job.join();
    await until(() => ends.length > 0);
    stop();
    recorder.stop();

    expect([lines, ends]).toEqual(['done: Order\n', ['succeeded']]);
    expect(recorder.read(0).closed.map(({ result }) => result)).toEqual(['slept', 'succeeded']);
  });
}

describe('a workflow that sleeps in a store', () => {
  checkViews(async (flow, manager) => {
    const store = openStore({ file: newFile(), operations: [flow], manager });
    await store.serve();
    return store;
  });
});

describeWithRedis('a workflow that sleeps in a cluster', () => {
  const redis = useRedis();
  checkViews(async (flow, manager) => (await redis.serving([flow], { manager })).cluster);
});
