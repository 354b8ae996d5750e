import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { WorkflowWitness } from './workflow-witness.js';

const WORKER = new URL('./fixtures/workflow-worker.js', import.meta.url);

/** What the plans throw on purpose, and what a worker says when it has lost a lease. */
export const isExpectedError = ({ message, code }: any) =>
  /^(step|child|endless) \d+( inside)? failed/.test(message) ||
  code === 'ERR_LEASE_LOST' ||
  /Missing (lock|key)|Lock mismatch/.test(message);

/** `sourceOfOpen` declares `open(options)`. `events` emits what the worker tells, by the name of the event. */
export function startWorkflowWorker(sourceOfOpen: string, witness: WorkflowWitness) {
  const source = `${sourceOfOpen}; import { serveWorkflows } from '${WORKER}'; await serveWorkflows(open);`;
  const child = spawn(process.execPath, ['--input-type=module', '--eval', source], {
    cwd: fileURLToPath(new URL('../..', import.meta.url)),
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const events = new EventEmitter();
  const errors: string[] = [];
  // The worker may be dead by now.
  const send = (message: object) => void child.send(message, () => {});
  child.on('message', async (message: any) => {
    if (message.event !== 'error') events.emit(message.event, message);
    else if (!isExpectedError(message)) errors.push(message.message);
    await witness.hear(message);
    send({ question: message.question });
  });
  const ended = once(child, 'exit').then(([code, signal]) => signal ?? code);
  return { events, errors, ended, send, signal: (signal: NodeJS.Signals) => void child.kill(signal) };
}
