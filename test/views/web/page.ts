// Runs in the browser, and gives the tests their globals.
import * as umbra from 'umbra-jobs';

const manager = new umbra.JobManager({ onError: () => {} });
const model = new umbra.ProgressModel(manager);
const jobs = {};

/** Schedules a job that runs until its `end` is called or, unless it is stubborn, until it is cancelled. */
function start(name, { stubborn = false, rule = undefined, ...options } = {}) {
  const run = (monitor) =>
    new Promise((end) => {
      Object.assign(jobs[name], { monitor, end, fail: (message) => end(umbra.Status.error(message)) });
      if (!stubborn) monitor.signal.addEventListener('abort', () => end(umbra.Status.CANCEL_STATUS));
    });
  const job = umbra.Job.create(name, run, { manager, rule: rule && new umbra.KeyRule(rule), ...options });
  jobs[name] = { job };
  job.schedule();
}

/** Schedules a job that fails at once. */
function fail(name, message = 'Broken') {
  const job = umbra.Job.create(name, () => umbra.Status.error(message), { manager });
  jobs[name] = { job };
  return job.schedule().join();
}

/** A source that counts its subscribers. */
function counted(source) {
  const subscribe = (...listeners) => {
    const unsubscribe = source.subscribe(...listeners);
    wrapper.subscribers++;
    return () => (wrapper.subscribers--, unsubscribe());
  };
  const wrapper = { ...source, subscribe, subscribers: 0 };
  return wrapper;
}

function mount(tag, properties = {}) {
  const element = Object.assign(document.createElement(tag), { source: model, ...properties });
  return document.querySelector('main').appendChild(element);
}

/** The name of what has the focus, inside shadow roots too. */
function focused() {
  let element = document.activeElement;
  while (element.shadowRoot?.activeElement) element = element.shadowRoot.activeElement;
  return element.ariaLabel ?? (element.querySelector('.name') ?? element).textContent;
}

const loadElements = async () => void Object.assign(window, await import('umbra-jobs/web'));

Object.assign(window, { umbra, manager, model, jobs, start, fail, counted, mount, focused, loadElements });
