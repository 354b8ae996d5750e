import { Job, JobManager, MultiRule, OperationCanceledError, PathRule, sameThread, Status } from 'umbra-jobs';
import { gate, recorder, settle, throwing } from './jobs.js';

const nameOf = (owner, names: string[], value) => names.find((name) => owner[name] === value);
const stateName = (state) => nameOf(Job, ['NONE', 'SLEEPING', 'WAITING', 'RUNNING'], state);
const severityName = (status) => nameOf(Status, ['OK', 'INFO', 'WARNING', 'ERROR', 'CANCEL'], status?.severity);

const ENDINGS = {
  OK: () => Status.OK_STATUS,
  CANCEL: () => Status.CANCEL_STATUS,
  WARNING: () => Status.warning('recorded warning'),
  ERROR: () => Status.error('recorded error'),
  throwCanceled: throwing(new OperationCanceledError()),
  throwError: throwing(new Error('recorded throw')),
};

class ScriptedJob extends Job {
  readonly log: string[] = [];
  body = gate();

  constructor(
    name: string,
    readonly script,
    manager: JobManager,
  ) {
    super(name, { manager, rule: MultiRule.combine(...script.paths.map((path) => new PathRule(path))) });
    const done = ({ result }) => this.log.push(`done ${severityName(result)}`);
    this.addJobChangeListener({ ...recorder(this.log), done }, sameThread);
    if (script.firstAboutToRun) {
      const aboutToRun = () => (remove(), this[script.firstAboutToRun]());
      const remove = this.addJobChangeListener({ aboutToRun }, sameThread);
    }
  }

  override belongsTo = (family) => family === this.script.family;
  override shouldRun = () => this.script.shouldRun !== false;
  override shouldSchedule = () => this.script.shouldSchedule !== false;
  override canceling = () => void this.log.push('canceling');

  run() {
    this.log.push('run');
    return this.script.asyncFinish ? Job.ASYNC_FINISH : (this.body = gate()).promise.then((ending) => ending());
  }

  finish(ending) {
    if (this.script.asyncFinish) this.done(ending());
    else this.body.open(ending);
  }
}

/** Makes the calls of a recorded scenario, and yields each step as it went here, in the form of the recording. */
export async function* replay(scenario) {
  const manager = new JobManager({ concurrency: Infinity, onError() {} });
  const jobs = new Map(
    Object.keys(scenario.jobs).map((name) => [name, new ScriptedJob(name, scenario.jobs[name], manager)]),
  );
  const released: string[] = [];

  function perform(step) {
    const job = jobs.get(step.job)!;
    switch (step.do) {
      case 'schedule':
      case 'wakeUp':
        return void job[step.do](step.delay);
      case 'cancel':
      case 'sleep':
        return job[step.do]();
      case 'finish':
        return job.finish(ENDINGS[step.with]);
      case 'join':
        return void job.join().then(() => released.push(step.job));
      case 'suspend':
      case 'resume':
        return manager[step.do]();
      case 'cancelFamily':
        return manager.cancel(step.family);
      case 'sleepFamily':
        return manager.sleep(step.family);
      case 'find':
        return manager
          .find(step.family)
          .map((found) => found.getName())
          .sort();
      default:
        throw new Error(`Unknown step: ${step.do}`);
    }
  }

  try {
    for (const step of scenario.steps) {
      const returns = perform(step);
      await settle();
      const logs = [...jobs].filter(([, job]) => job.log.length > 0).map(([name, job]) => [name, job.log.splice(0)]);
      const after = [...jobs.values()].map((job) =>
        [stateName(job.getState()), severityName(job.getResult())].filter(Boolean).join(' '),
      );
      yield { ...step, returns, events: Object.fromEntries(logs), joined: released.splice(0).sort(), after };
    }
  } finally {
    // Long delays would keep the process alive.
    manager.cancel();
  }
}
