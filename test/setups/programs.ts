// Pieces of users' programs that several set-ups share. Each is valid as JavaScript and as strict TypeScript.

const IMPORTS = {
  'umbra-jobs': 'Job, JobManager, KeyRule, ProgressModel, Status, defineOperation',
  'umbra-jobs/cron': 'cron',
  'umbra-jobs/terminal': 'showProgress',
  'umbra-jobs/web': 'showWhile',
  'umbra-jobs/threads': 'ThreadPool',
  'umbra-jobs/workers': 'WorkerPool',
  'umbra-jobs/bullmq': 'Cluster',
  'umbra-jobs/workflows': 'defineWorkflow',
  'umbra-jobs/outbox': 'PostgresOutbox',
  'umbra-jobs/otel': 'instrument',
  'umbra-jobs/sqlite': 'JobStore',
  'umbra-jobs/dashboard': 'createDashboard',
};

export const importAll = Object.entries(IMPORTS)
  .map(([entry, names]) => `import { ${names} } from '${entry}';`)
  .join('\n');

export const requireAll = importAll.replace(/import (.*) from (.*);/g, 'const $1 = require($2);');

/** Serves a cluster on the Redis at `REDIS_URL`. Two jobs that share a rule make it run each of its main scripts. */
export const useCluster = `
  async function useCluster() {
    let running = 0;
    const count = defineOperation({
      id: 'count',
      rule: () => new KeyRule('counter'),
      async run() {
        const together = ++running;
        await new Promise((resolve) => setImmediate(resolve));
        running--;
        return together;
      },
    });
    const cluster = new Cluster({ name: 'setup', connection: String(process.env.REDIS_URL), operations: [count] });
    try {
      const jobs = [await cluster.enqueue(count, undefined), await cluster.enqueue(count, undefined)];
      await cluster.serve({ concurrency: 2 });
      for (const job of jobs) await job.join();
      return await Promise.all(jobs.map((job) => job.getValue()));
    } finally {
      await cluster.close();
    }
  }`;

/** Gives whether a dashboard serves the script of its page. */
export const useDashboard = `
  async function useDashboard() {
    const dashboard = createDashboard(new JobManager(), { authorize: () => true });
    const response = await dashboard.fetch(new Request('http://127.0.0.1/?dashboard=script'));
    dashboard.close();
    return (await response.text()).includes('customElements.define');
  }`;

/** Needs a DOM. It puts the elements that take a model on the page, and gives what they showed as a user worked with them. */
export const useElements = `
  async function useElements() {
    const until = async (condition) => {
      while (!condition()) await new Promise((resolve) => setTimeout(resolve, 10));
    };
    const manager = new JobManager({ onError() {} });
    const source = new ProgressModel(manager);
    const elements = ['dialog', 'progress', 'activity', 'notifications'].map((name) =>
      document.body.appendChild(Object.assign(document.createElement('job-' + name), { source })),
    );
    const [dialog, progress, activity, toasts] = elements.map(({ shadowRoot }) => shadowRoot);
    const press = (root, label) => [...root.querySelectorAll('button')].find((b) => b.textContent === label).click();
    const seen = {};

    const untilCanceled = ({ signal }) =>
      new Promise((resolve) => signal.addEventListener('abort', () => resolve(Status.CANCEL_STATUS)));
    const job = Job.create('Export', untilCanceled, { manager, user: true }).schedule();
    const ended = showWhile(document.body, job);
    await until(() => dialog.querySelector('dialog').open);
    // By then the trace has taken more than one sample.
    await until(() => /^M.*L97,0*[1-9]\\d?\\.\\d/.test(activity.querySelector('path.running').getAttribute('d')));
    seen.dialog = dialog.querySelector('h2').textContent;
    seen.row = progress.querySelector('li .name').textContent;
    seen.activity = activity.querySelector('.state').textContent;
    seen.busy = document.body.getAttribute('aria-busy');
    press(dialog, 'Cancel');
    seen.canceled = (await ended).severity === Status.CANCEL;
    seen.stillOpen = dialog.querySelector('dialog').open;

    elements[3].actionsFor = () => [{ label: 'Retry', run: () => Promise.reject(new Error('Still broken')) }];
    Job.create('Upload', () => Status.error('Broken'), { manager }).schedule();
    await until(() => toasts.querySelector('.toast'));
    press(toasts, 'Retry');
    await until(() => toasts.querySelector('.toast .message')?.textContent === 'Still broken');
    seen.toast = toasts.querySelector('.toast .name').textContent;

    for (const element of elements) element.remove();
    source.dispose();
    return seen;
  }`;

export const ELEMENTS_SEEN = {
  dialog: 'Export',
  row: 'Export',
  activity: 'Busy',
  busy: 'true',
  canceled: true,
  stillOpen: false,
  toast: 'Retry failed',
};

export const importForPage = `
  import { Job, JobManager, ProgressModel, Status } from 'umbra-jobs';
  import { showWhile } from 'umbra-jobs/web';`;
