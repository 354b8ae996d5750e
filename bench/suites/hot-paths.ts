// The cost of one call, for calls that programs make very often.
import { EventEmitter } from 'eventemitter3';
import { Job, sameThread, SubMonitor, type IProgressMonitor, type UIContext } from 'umbra-jobs';
import { millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { emptyTask, fastQueue, newManager, pQueue, umbra, type Submit } from './queues.js';

function nanosecondsEach(work: (size: number) => unknown): Measure {
  return async (size) => ((await millisecondsOf(() => work(size))) * 1e6) / size;
}

function timeToStart(create: () => Submit): Measure {
  return async (size) => {
    const submit = create();
    let total = 0;
    for (let index = 0; index < size; index++) {
      const submittedAt = performance.now();
      await submit(async () => (total += performance.now() - submittedAt));
    }
    return (total * 1e6) / size;
  };
}

function working(begin: (monitor: IProgressMonitor, total: number) => IProgressMonitor): Measure {
  return nanosecondsEach((size) =>
    newManager().submit((jobMonitor) => {
      const monitor = begin(jobMonitor, size);
      for (let index = 0; index < size; index++) monitor.worked(1);
    }),
  );
}

/** Sends `size` events, and waits until all have been received. */
function events(send: (size: number, receive: () => void) => void): Measure {
  return nanosecondsEach(
    (size) =>
      new Promise<void>((resolve) => {
        let received = 0;
        send(size, () => void (++received === size && resolve()));
      }),
  );
}

function onUI(post: (ui: UIContext, task: () => void) => void): Measure {
  return events((size, receive) => {
    const { ui } = newManager();
    ui.asyncExec(() => {
      for (let index = 0; index < size; index++) post(ui, receive);
    });
  });
}

export const comparisons: Comparison[] = [
  {
    title: 'From submit to start on an idle manager, one job after another',
    size: 100_000,
    unit: 'ns',
    contenders: { 'umbra-jobs': timeToStart(umbra), 'p-queue': timeToStart(pQueue), fastq: timeToStart(fastQueue) },
    targets: [{ of: 'umbra-jobs', over: 'p-queue' }],
  },
  {
    title: 'worked(1) in a tight loop',
    size: 10_000_000,
    unit: 'ns',
    contenders: {
      "a job's monitor": working((monitor, total) => (monitor.beginTask('Counting', total), monitor)),
      'a SubMonitor, two deep': working((monitor, total) =>
        SubMonitor.convert(monitor, 1).split(1).setWorkRemaining(total),
      ),
    },
    targets: [],
  },
  {
    title: 'One event',
    size: 500_000,
    unit: 'ns',
    contenders: {
      'eventemitter3 emit': events((size, receive) => {
        const emitter = new EventEmitter().on('event', receive);
        for (let index = 0; index < size; index++) emitter.emit('event', index);
      }),
      // A change of state comes with each event, since no job event is sent without one.
      'a listener on sameThread': events((size, receive) => {
        const job = Job.create('Restless', emptyTask, { manager: newManager() }).schedule();
        job.addJobChangeListener({ sleeping: receive, awake: receive }, sameThread);
        for (let index = 0; index < size; index += 2) {
          job.sleep();
          job.wakeUp();
        }
      }),
      'ui.immediate': onUI((ui, task) => ui.immediate(task)),
      'ui.asyncExec': onUI((ui, task) => ui.asyncExec(task)),
    },
    targets: ['a listener on sameThread', 'ui.immediate', 'ui.asyncExec'].map((of) => ({
      of,
      over: 'eventemitter3 emit',
    })),
  },
];
