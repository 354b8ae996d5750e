import { Job, JobManager, KeyRule, NullProgressMonitor, Status, UIJob } from 'umbra-jobs';
import type { IProgressMonitor, JobFunction, JobMonitor } from 'umbra-jobs';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `typeOf(x).is<T>(true)` compiles only if `x` has exactly the type `T`. */
declare function typeOf<Actual>(value: Actual): { is<Expected>(same: Same<Actual, Expected>): void };

declare const flag: boolean;
const manager = new JobManager();

// @ts-expect-error The check itself can fail.
typeOf(1 as number).is<string>(true);

typeOf(Job.create('sync', () => 1 + 1)).is<Job<number>>(true);
typeOf(Job.create('async', async () => ['a'])).is<Job<string[]>>(true);
typeOf(Job.create('value or status', () => (flag ? Status.CANCEL_STATUS : 1 + 1))).is<Job<number>>(true);
typeOf(Job.create('the same, async', async () => (flag ? Status.error('no') : new Date()))).is<Job<Date>>(true);
typeOf(Job.create('status', () => Status.OK_STATUS).getValue()).is<undefined>(true);
typeOf(
  Job.create('value', () => 1 + 1)
    .schedule()
    .getValue(),
).is<number | undefined>(true);
typeOf(Job.create('join', () => 1).join()).is<Promise<Status>>(true);

Job.create('follow-up', (monitor) => (typeOf(monitor).is<JobMonitor>(true), new Date()))
  .andThen(({ result, value }) => {
    typeOf(result).is<Status>(true);
    typeOf(value).is<Date | undefined>(true);
  })
  .andThen(Job.create('another value type', () => 'text'));

Job.create('listener', () => new Date()).addJobChangeListener({
  done: ({ value }) => typeOf(value).is<Date | undefined>(true),
});
Job.create('listener', () => new Date()).andThen({ done: (event) => event.value?.getTime() });

Job.create<string>('callback', (_monitor, done) => {
  done(Status.OK_STATUS, 'text');
  // @ts-expect-error The value must be of the job's type.
  done(Status.OK_STATUS, 1);
  return Job.ASYNC_FINISH;
});

typeOf(manager.submit(() => 1 + 1)).is<Promise<number>>(true);
typeOf(manager.submit(async () => (flag ? Status.CANCEL_STATUS : new Date()))).is<Promise<Date>>(true);
typeOf(manager.submit(() => {})).is<Promise<void>>(true);
typeOf(manager.submit((monitor) => monitor.isCanceled(), { share: 'key' })).is<Promise<boolean>>(true);
typeOf(
  manager.submit(
    Job.create('job', async () => new Date()),
    { delay: 1 },
  ),
).is<Promise<Date>>(true);
// @ts-expect-error A job has its own options.
void manager.submit(
  Job.create('job', () => 1),
  { priority: Job.SHORT },
);
typeOf(manager.detach(() => new Date())).is<Date>(true);
typeOf(manager.currentJob()).is<Job | undefined>(true);

class Count extends Job<number> {
  state = 'mine';
  private readonly record = 1;
  name = 2;

  async run() {
    return flag ? this.record : Status.CANCEL_STATUS;
  }
}
typeOf(new Count('count').andThen(() => {}).schedule()).is<Count>(true);
export const jobs: Job[] = [new Count('count')];

export class Wrong extends UIJob<number> {
  // @ts-expect-error The body must give the job's value type.
  runInUIThread() {
    return 'text';
  }
}

// @ts-expect-error Events are read-only.
new Count('count').andThen((event) => (event.value = 1));
// @ts-expect-error Only submit takes a delay as an option.
Job.create('delay', () => {}, { delay: 1 });

typeOf(UIJob.create('ui', () => 1 + 1)).is<UIJob<number>>(true);
typeOf(manager.map(['a'], async (text) => (flag ? Status.error('no') : text.length))).is<Promise<number[]>>(true);
declare const dates: AsyncIterable<Date>;
void manager.map(dates, (date) => typeOf(date).is<Date>(true), { rule: (date) => void typeOf(date).is<Date>(true) });
// @ts-expect-error A map cannot repeat.
void manager.map([1], () => {}, { repeat: { every: 1 } });

void manager.submit((monitor) => typeOf(monitor).is<JobMonitor>(true));
void manager.map([1], (_item, monitor) => typeOf(monitor).is<JobMonitor>(true));
void manager.withRule(new KeyRule(1), (monitor) => typeOf(monitor).is<JobMonitor>(true));
void manager.newLock().withLock((monitor) => typeOf(monitor).is<JobMonitor>(true));

declare const { submit, map }: JobMonitor;
typeOf(submit(async () => (flag ? Status.CANCEL_STATUS : new Date()))).is<Promise<Date>>(true);
typeOf(submit(() => 1 + 1, { share: 'key' })).is<Promise<number>>(true);
typeOf(submit(new Count('count'), { delay: 1 })).is<Promise<number>>(true);
typeOf(submit((child) => child.submit(() => new Date()))).is<Promise<Date>>(true);
typeOf(map(dates, (date, item) => item.submit(() => date.getTime()))).is<Promise<number[]>>(true);
void map(dates, () => {}, { rule: (date) => void typeOf(date).is<Date>(true) });
// @ts-expect-error A job has its own options.
void submit(new Count('count'), { priority: Job.SHORT });

// A function that starts a job can take the manager or a monitor.
export const caller: Pick<JobMonitor, 'submit' | 'map'> = manager;

// Users implement IProgressMonitor, so it has neither method.
typeOf(undefined as never as Extract<keyof IProgressMonitor, 'submit' | 'map'>).is<never>(true);
// @ts-expect-error A plain monitor cannot start children.
export const plain: JobMonitor = new NullProgressMonitor();

const reporting: JobFunction<number> = (monitor) => (typeOf(monitor).is<IProgressMonitor>(true), 1);
void reporting(new NullProgressMonitor(), () => {});
typeOf(manager.submit(reporting)).is<Promise<number>>(true);
typeOf(submit(reporting)).is<Promise<number>>(true);
const owning: JobFunction<number, JobMonitor> = (monitor) => monitor.submit(reporting);
typeOf(manager.submit(owning)).is<Promise<number>>(true);
typeOf(Job.create('owning', owning)).is<Job<number>>(true);

export class Reporting extends Job {
  run(monitor: IProgressMonitor) {
    monitor.done();
  }
}
export class Owning extends Job<number> {
  run(monitor: JobMonitor) {
    return monitor.submit(reporting);
  }
}
