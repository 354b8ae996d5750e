import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { DeadlockError, Job, JobManager, KeyRule, MultiRule, PathRule } from 'umbra-jobs';

// Each of these is a fault that the random programs found, cut down to its core.

function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

const project = new PathRule('/project');
const file = new PathRule('/project/file');
const otherFile = new PathRule('/project/other');

describe('yieldRule inside a nested scope', () => {
  /** Runs `body` as a job on the project, with another job that wants the file in line behind it. */
  function withRival(body, options = {}) {
    const manager = new JobManager({ concurrency: 1, ...options });
    const log = [];
    const job = Job.create('yielder', (monitor) => body({ manager, job, log, monitor }), { manager, rule: project });
    job.schedule();
    const rival = Job.create('rival', () => void log.push('rival'), { manager, rule: file }).schedule();
    return { manager, log, job, rival };
  }

  test('gives up a rule from beginRule too, and takes it back', async () => {
    const { manager, log, job, rival } = withRival(async ({ manager, job, log }) => {
      await manager.beginRule(file);
      log.push(await job.yieldRule(), manager.currentRule());
      manager.endRule(file);
      log.push(manager.currentRule());
    });
    await manager.join();
    expect(log).toEqual(['rival', rival, file, project]);
    expect(job.getResult().isOK()).toBe(true);
  });

  test('lets callbacks side by side both yield', async () => {
    const { manager, log } = withRival(({ manager, job, log }) =>
      Promise.all([file, otherFile].map((rule) => manager.withRule(rule, () => job.yieldRule()))).then(() =>
        log.push('back'),
      ),
    );
    await manager.join();
    expect(log).toEqual(['rival', 'back']);
  });

  test('gives a callback its rule back even if its job has ended meanwhile', async () => {
    const [yielded, finish] = [gate(), gate()];
    const { manager, log } = withRival(({ manager, job, log }) => {
      void manager.withRule(file, async () => {
        const back = job.yieldRule();
        yielded.open();
        await back;
        await finish.opened;
        log.push('callback');
      });
      return yielded.opened;
    });
    await manager.join();
    const late = manager.submit(() => void log.push('late'), { rule: file });
    await turn();
    finish.open();
    await late;
    expect(log).toEqual(['rival', 'callback', 'late']);
  });

  test('nests a rule that the job asked for meanwhile in the rule that comes back', async () => {
    const { manager, log } = withRival(({ manager, job, log }) =>
      Promise.all([job.yieldRule(), manager.withRule(file, () => void log.push('inner'))]),
    );
    await manager.join();
    expect(log).toEqual(['rival', 'inner']);
  });

  test('does the same for a rule from beginRule', async () => {
    const { manager, log } = withRival(async ({ manager, job, log }) => {
      const back = job.yieldRule();
      await manager.beginRule(file);
      await back;
      log.push(manager.currentRule());
      manager.endRule(file);
      log.push(manager.currentRule());
    });
    await manager.join();
    expect(log).toEqual(['rival', file, project]);
  });

  test('does the same for a rule that one of its callbacks asked for', async () => {
    const { manager, log } = withRival(({ manager, job, log }) => {
      const inner = () => manager.withRule(file, () => void log.push('inner'));
      return Promise.all([job.yieldRule(), manager.newLock().withLock(inner)]);
    });
    await manager.join();
    expect(log).toEqual(['rival', 'inner']);
  });

  test('nests such a rule in the scope that it was asked for in', async () => {
    const { manager, log } = withRival(({ manager, job, log }) =>
      manager.withRule(file, () =>
        Promise.all([job.yieldRule(), manager.withRule(file, () => void log.push('inner'))]),
      ),
    );
    await manager.join();
    expect(log).toEqual(['rival', 'inner']);
  });

  test('keeps the rule when it cannot tell whether a callback is calling', async () => {
    const { manager, log } = withRival(
      ({ manager, job, log, monitor }) =>
        manager.withRule(file, async () => void log.push(await job.yieldRule()), { monitor }),
      { trackContext: false },
    );
    await manager.join();
    expect(log).toEqual([undefined, 'rival']);
  });
});

test('a producer in whenQueuedBelow lends its worker to a job that can only start by passing', async () => {
  const manager = new JobManager({ concurrency: 1 });
  const [a, b] = [new KeyRule('a'), new KeyRule('b')];
  const log = [];
  const submitted = gate();
  const holder = manager.withRule(a, async () => {
    await submitted.opened;
    await passer.join();
  });
  const passed = manager.withRule(MultiRule.combine(a, b), () => void log.push('passed'));
  const producer = manager.submit(() => (submitted.open(), manager.whenQueuedBelow(1)));
  const passer = Job.create('passer', () => void log.push('passer'), { manager, rule: b }).schedule();
  await Promise.all([holder, passed, producer]);
  expect(log).toEqual(['passer', 'passed']);
});

describe('a beginRule that overtakes an earlier withRule of its own job', () => {
  /** Runs `section` under a rule that keeps `earlier` waiting. */
  async function overtake(section) {
    const manager = new JobManager();
    const [log, entered] = [[], gate()];
    void manager.withRule(otherFile, () => entered.opened);
    const body = async () => {
      const earlier = manager.withRule(project, () => void log.push('earlier'));
      job.setPriority(Job.SHORT);
      await manager.beginRule(file);
      entered.open();
      try {
        await section(earlier);
        log.push('section');
      } finally {
        manager.endRule(file);
      }
      await earlier;
    };
    const job = Job.create('overtaker', () => body().catch((error) => void log.push(error)), { manager });
    await job.schedule().join();
    return log;
  }

  test('takes turns with it', async () => {
    expect(await overtake(() => turn())).toEqual(['section', 'earlier']);
  });

  test('is told of the deadlock if it awaits it', async () => {
    expect(await overtake((earlier) => earlier)).toEqual([expect.any(DeadlockError)]);
  });
});

describe.each([true, false])('the last caller of a shared job, with trackContext: %s,', (trackContext) => {
  const untilCanceled = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));

  test.each([
    ['it is a child of that job', {}],
    ['each is the last caller of the other', { share: 'inner' }],
  ])('does not wait for that job to stop if %s', async (_, innerOptions) => {
    const manager = new JobManager({ trackContext });
    const [outside, started] = [new AbortController(), gate()];
    let cancelInner;
    function inner(monitor) {
      monitor.submit(outer, { share: 'outer' });
      cancelInner = () => monitor.setCanceled(true);
      started.open();
      return untilCanceled(monitor);
    }
    function outer(monitor) {
      monitor.submit(inner, innerOptions);
      return untilCanceled(monitor);
    }
    manager.submit(outer, { share: 'outer', signal: outside.signal }).catch(() => {});
    await started.opened;
    outside.abort();
    cancelInner();
    await manager.join();
    expect(manager.find()).toEqual([]);
  });
});
