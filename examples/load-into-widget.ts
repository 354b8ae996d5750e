// Loads data into a widget that may be closed before the data arrives.
//
//   npm run example -- examples/load-into-widget.ts

import { setTimeout as delay } from 'node:timers/promises';
import { Job, JobManager, Status } from 'umbra-jobs';

/** Stands in for a widget of any toolkit. Like most, it must not be touched once it is closed. */
class Table {
  readonly #lifetime = new AbortController();
  readonly closed = this.#lifetime.signal;

  constructor(readonly title: string) {}

  show(text: string): void {
    if (this.closed.aborted) throw new Error(`${this.title} is closed`);
    console.log(`${this.title}: ${text}`);
  }

  close(): void {
    console.log(`${this.title}: closed`);
    this.#lifetime.abort();
  }
}

const manager = new JobManager();

function fetchCustomers(signal: AbortSignal): Promise<string[]> {
  return delay(100, ['Acme', 'Globex'], { signal });
}

function load(table: Table) {
  // Closing the table cancels the job through `signal`, and drops the follow-up through the guard.
  const whileOpen = manager.ui.guardOn(table.closed);
  return Job.create('Load customers', (monitor) => fetchCustomers(monitor.signal), { manager, signal: table.closed })
    .andThen(({ result, value }) => table.show(value ? value.join(', ') : result.message), whileOpen)
    .schedule();
}

await load(new Table('First table')).join();

const second = new Table('Second table');
const loading = load(second);
second.close();
const result = await loading.join();
console.log(`Its job ended as ${result.matches(Status.CANCEL) ? 'CANCEL' : 'OK'}, and nothing touched the table`);
