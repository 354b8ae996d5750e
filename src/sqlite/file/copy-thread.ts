import { Worker } from 'node:worker_threads';
import { pathOfDriver } from './driver.js';

/** It is text, so that a bundled application needs no further file. `VACUUM INTO` reads one moment of the source. */
const PROGRAM = `
  const { workerData: { driver, source, target, amendment }, parentPort } = require('node:worker_threads');
  const Database = driver ? require(driver) : require('node:sqlite').DatabaseSync;
  const use = (path, readOnly, task) => {
    const database = new Database(path, driver ? { readonly: readOnly } : { readOnly });
    try {
      database.exec('PRAGMA busy_timeout = 5000');
      task(database);
    } finally {
      database.close();
    }
  };
  try {
    if (source) use(source, true, (database) => database.prepare('VACUUM INTO ?').run(target));
    use(target, false, (database) => database.exec(amendment));
    parentPort.postMessage(undefined);
  } catch ({ message, code, errcode }) {
    parentPort.postMessage({ message, code, errcode });
  }`;

/** Copies a database and amends the copy, without holding up the event loop. With no `source` the copy is made already. */
export function copyOnThread(source: string | undefined, target: string, amendment: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const workerData = { driver: pathOfDriver(), source, target, amendment };
    // With the application's flags it might run loaders, or take the program for an ES module.
    const worker = new Worker(PROGRAM, { eval: true, workerData, execArgv: ['--no-warnings'] });
    worker.once('error', reject).once('message', (failure?: { message: string }) => {
      if (failure) reject(Object.assign(new Error(failure.message), failure));
      else resolve();
    });
  });
}
