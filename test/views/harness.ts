import { ProgressModel } from 'umbra-jobs';
import { setUp } from '../support/jobs.js';

export { advance, useFakeClock } from '../support/fake-clock.js';

/** Long enough for a job to be shown, and for the frame that shows it. */
export const SHOWN = 200;
export const FRAME = 40;

export function withModel(managerOptions = {}, modelOptions = {}) {
  const world = setUp(managerOptions);
  const model = new ProgressModel(world.manager, modelOptions);
  const snapshots: any[] = [];
  model.subscribe((snapshot) => snapshots.push(snapshot));
  const rows = () => model.getSnapshot().jobs;
  const names = () => rows().map(({ name }) => name);
  const results = () => model.getSnapshot().results.map(({ name, severity }) => `${name}: ${severity}`);
  return { ...world, model, snapshots, rows, names, results };
}
