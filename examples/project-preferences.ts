// Saves bursts of changes to a project's preferences, while another job deletes the project.
//
//   npm run example -- examples/project-preferences.ts

import { existsSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JobManager, Status } from 'umbra-jobs';
import { deleteProject, Preferences } from './project-preferences/preferences.js';

const manager = new JobManager();
manager.addJobChangeListener({
  done: ({ job, result }) =>
    console.log(`${job.getName()}: ${result.matches(Status.CANCEL) ? 'skipped' : result.message}`),
});

const defaults = { indent: '2', theme: 'light' };
const project = await mkdtemp(join(tmpdir(), 'project-'));
const preferences = await Preferences.open(manager, project, defaults);
preferences.onChange((key, value) => console.log(`${key} is now ${value}`));

// Three changes, one save.
preferences.set('theme', 'dark');
preferences.set('indent', '8');
preferences.set('indent', undefined);
await preferences.saved();

const reopened = await Preferences.open(manager, project, defaults);
console.log(`Read back: theme ${reopened.get('theme')}, indent ${reopened.get('indent')}`);

// This change is still unsaved when the project goes.
preferences.set('theme', 'sepia');
deleteProject(manager, project);
await manager.join();
console.log(existsSync(project) ? 'The project is back' : 'The project stays deleted');
