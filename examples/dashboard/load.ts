// Made-up work with every kind of wait: for rules, for workers, for a rate limit and for a time.
import { setTimeout as sleep } from 'node:timers/promises';
import { Job, JobGroup, KeyRule, PathRule, type IProgressMonitor, type JobManager } from 'umbra-jobs';
import { cron } from 'umbra-jobs/cron';

const CUSTOMERS = ['acme', 'acme', 'acme', 'globex', 'initech', 'hooli'];
const PRODUCTS = ['lamp', 'kettle', 'stool', 'rug', 'clock', 'vase'];

const between = (low: number, high: number) => low + Math.random() * (high - low);
const anyOf = (words: string[]) => words[Math.floor(between(0, words.length))]!;

/** A job's body that takes about `seconds`, and reports each step. */
function work(seconds: number, ...steps: string[]) {
  return async (monitor: IProgressMonitor) => {
    const ticks = Math.ceil(between(7, 13) * seconds);
    monitor.beginTask('', ticks);
    for (let tick = 0; tick < ticks; tick++) {
      monitor.subTask(steps[Math.floor((tick / ticks) * steps.length)] ?? '');
      await sleep(100, undefined, { signal: monitor.signal });
      monitor.worked(1);
    }
  };
}

function sometimesFailing(share: number, message: string, body: (monitor: IProgressMonitor) => Promise<void>) {
  return async (monitor: IProgressMonitor) => {
    await body(monitor);
    if (Math.random() < share) throw new Error(message);
  };
}

export function startLoad(manager: JobManager): void {
  /** Nothing is added to a long line, as while the manager is suspended. */
  const every = (seconds: number, create: () => Job) => {
    if (manager.stats().waiting < 200) create().schedule();
    setTimeout(every, between(500, 1500) * seconds, seconds, create);
  };
  const mail = new JobGroup('Mail', { manager, rateLimit: { count: 1, per: 1500 } });
  let order = 4180;

  every(14, () =>
    Job.create('Import the catalogue', work(7, 'Downloading', 'Checking prices', 'Writing products'), {
      manager,
      rule: new PathRule('/catalogue'),
    }),
  );
  every(2.2, () => {
    const product = anyOf(PRODUCTS);
    const rule = new PathRule(`/catalogue/${product}`);
    return Job.create(`Resize photos of ${product}`, work(1.5, 'Large', 'Small'), { manager, rule });
  });
  every(1.8, () => {
    const charge = sometimesFailing(
      0.12,
      'The payment provider answered 503',
      work(2.4, 'Charging', 'Writing the invoice'),
    );
    return Job.create(`Bill order ${++order}`, charge, {
      manager,
      priority: Job.SHORT,
      rule: new KeyRule(`customer:${anyOf(CUSTOMERS)}`),
      retry: { attempts: 2, delay: 6000 },
    });
  });
  every(2, () => {
    const send = sometimesFailing(0.1, 'The mailbox is full', work(0.5, 'Sending'));
    return Job.create(`Mail receipt ${order}`, send, { manager, group: mail });
  });
  every(16, () => Job.create('Export the sales report', work(14, 'Querying', 'Drawing charts'), { manager }));

  Job.create('Refresh exchange rates', work(1), { manager, repeat: { rate: 20_000 } }).schedule(5000);
  Job.create('Rebuild the search index', work(9), { manager, repeat: cron('*/5 * * * *') }).schedule();
  Job.create('Back up the database', work(30), { manager, repeat: cron('0 3 * * *') }).schedule();
}
