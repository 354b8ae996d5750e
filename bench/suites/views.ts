// What an attached view adds to the time of the jobs.
import { MessageChannel } from 'node:worker_threads';
import { connectProgress, ProgressModel, serveProgress, type JobManager } from 'umbra-jobs';
import { showProgress } from 'umbra-jobs/terminal';
import { burst, millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { emptyTask, newManager } from './queues.js';
import { inChromium } from './web-elements.js';

/** Attaches a view, and returns a function that takes it off. */
type View = (manager: JobManager) => () => void;

/** Output is thrown away, so that the figure does not depend on the terminal that runs the benchmark. */
const terminal =
  (isTTY: boolean): View =>
  (manager) =>
    showProgress(manager, { stream: { isTTY, columns: 120, rows: 40, write: (text) => Buffer.from(text) } });

const VIEWS: Record<string, View> = {
  'terminal, live': terminal(true),
  'terminal, plain lines': terminal(false),
  'model over a port': (manager) => {
    const { port1, port2 } = new MessageChannel();
    const model = new ProgressModel(manager);
    const stop = serveProgress(model, port1);
    connectProgress(port2);
    return () => {
      stop();
      model.dispose();
      port1.close();
    };
  },
};

function withEachView(title: string, size: number, work: (manager: JobManager, size: number) => unknown): Comparison {
  const measure =
    (view?: View): Measure =>
    async (size) => {
      const manager = newManager();
      const detach = view?.(manager);
      const time = await millisecondsOf(() => work(manager, size));
      detach?.();
      return time;
    };
  const views = Object.entries(VIEWS).map(([name, view]) => [name, measure(view)] as const);
  return {
    title,
    size,
    contenders: { 'no view': measure(), ...Object.fromEntries(views) },
    targets: views.map(([name]) => ({ of: name, over: 'no view', atMost: 2.4 })),
  };
}

export const comparisons: Comparison[] = [
  withEachView('A view of a burst of empty jobs', 100_000, (manager, size) =>
    burst(size, () => manager.submit(emptyTask)),
  ),
  withEachView('A view of 100,000 queued jobs behind one that reports in a tight loop', 100_000, (manager, size) => {
    manager.setConcurrency(1);
    const reporter = manager.submit(async (monitor) => {
      monitor.beginTask('Counting', 100 * size);
      for (let step = 0; step < 100 * size; step++) {
        monitor.worked(1);
        if (step % 100 === 0) await monitor.checkpoint();
      }
    });
    return Promise.all([reporter, burst(size, () => manager.submit(emptyTask))]);
  }),
  ...inChromium,
];
