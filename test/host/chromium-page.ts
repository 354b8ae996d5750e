import { AnimationFrameExecutor, Job, JobManager, PathRule } from 'umbra-jobs';

async function jobsTakeTurnsOnARule() {
  const manager = new JobManager();
  const log = [];
  const work = (name) => async () => {
    log.push(`start ${name}`);
    await manager.ui.call(() => log.push(`end ${name}`), { delay: 1 });
  };
  await Promise.all(['É', 'e\u0301/b'].map((path, at) => manager.submit(work(at), { rule: new PathRule(path) })));
  return log;
}

async function currentJob() {
  const manager = new JobManager();
  const current = () => manager.currentJob()?.getName() ?? 'none';
  return manager.submit(async () => [current(), await manager.ui.call(current)], { name: 'mine' });
}

async function timerInterruptsEndlessJobs() {
  const job = Job.create('again', () => void job.schedule(), { manager: new JobManager() }).schedule();
  await new Promise((resolve) => setTimeout(resolve, 20));
  job.cancel();
  return job.getResult() !== undefined;
}

async function timerCancelsALoop() {
  const job = Job.create('loop', async (monitor) => {
    setTimeout(() => job.cancel(), 20);
    for (;;) await monitor.checkpoint();
  });
  return (await job.schedule().join()).severity;
}

function animationFrames() {
  const { ui } = new JobManager({ uiExecutor: new AnimationFrameExecutor() });
  return ui.call(() => ui.isUIThread());
}

export async function runAll() {
  const results = {};
  const all = { jobsTakeTurnsOnARule, currentJob, timerInterruptsEndlessJobs, timerCancelsALoop, animationFrames };
  for (const [name, scenario] of Object.entries(all)) results[name] = await scenario().catch(String);
  return results;
}
