import { onAbort } from '../../host/abort-listeners.js';
import { checkFunction, wrongType } from '../../host/arguments.js';
import { NativePromise } from '../../host/native-promise.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import { Scheduler } from '../core/scheduler.js';
import type { JobDone, JobFunction, JobReturn, JobValue } from '../values/job-body.js';
import type { JobMonitor } from './job-monitor.js';
import type { JobOptions } from './job-options.js';
import { Job, recordOf } from './job.js';

/** A job whose body starts on the UI executor. If it is cancelled before that, the body never runs. */
export abstract class UIJob<Value = unknown> extends Job<Value> {
  /** Makes a job from a function, which starts on the UI executor. */
  static override create<Value = unknown>(
    name: string,
    fn: JobFunction<Value, JobMonitor>,
    options?: JobOptions,
  ): UIJob<JobValue<Value>> {
    if (typeof name !== 'string')
      throw wrongType('name', 'a string', name, "the name first: UIJob.create('Paint', fn)");
    checkFunction('fn', fn);
    return new FunctionUIJob(name, fn as JobFunction<JobValue<Value>, JobMonitor>, options);
  }

  /** The work. Only the part before its first `await` is on the UI executor. */
  protected abstract runInUIThread(monitor: JobMonitor, done: JobDone<Value>): JobReturn<Value>;

  protected run(monitor: IProgressMonitor, done: JobDone<Value>): JobReturn<Value> {
    const { run } = recordOf(this);
    if (run === undefined || monitor.isCanceled()) return Status.CANCEL_STATUS;
    return new NativePromise((resolve, reject) => {
      const { signal } = monitor;
      const unwatch = onAbort(signal, () => resolve(Status.CANCEL_STATUS));
      const begin = (): void => {
        unwatch();
        try {
          if (signal.aborted) resolve(Status.CANCEL_STATUS);
          else run.enter(() => resolve(this.runInUIThread(monitor as JobMonitor, done)));
        } catch (error) {
          reject(error);
        }
      };
      Scheduler.of(run.record).ui.post(begin, true, reject);
    });
  }
}

class FunctionUIJob<Value> extends UIJob<Value> {
  readonly #fn: JobFunction<Value, JobMonitor>;

  constructor(name: string, fn: JobFunction<Value, JobMonitor>, options?: JobOptions) {
    super(name, options);
    this.#fn = fn;
  }

  protected runInUIThread(monitor: JobMonitor, done: JobDone<Value>): JobReturn<Value> {
    const fn = this.#fn;
    return fn(monitor, done);
  }
}
