#!/usr/bin/env node
// The command `umbra-jobs`.
import { findInstalled } from '../../operations/installed-packages.js';
import { messageOf } from '../../progress/errors.js';
import type { DurableQueue } from '../../queue/durable-queue.js';
import { HELP, readArguments, UsageError, type Invocation } from './arguments.js';
import { serveLocally } from './local-server.js';

const CLOSE_TIMEOUT_MS = 2000;

/** Each kind is loaded only when it is asked for, since its packages may not be installed. */
async function open(source: Invocation['source']): Promise<DurableQueue> {
  if ('file' in source) return (await import('./open-store.js')).openStore(source.file);
  const missing = ['bullmq', 'ioredis'].filter((name) => !findInstalled(name));
  if (missing.length > 0) throw new Error(`A cluster needs more packages. Run "npm install ${missing.join(' ')}"`);
  return (await import('./open-cluster.js')).openCluster(source.url, source.name);
}

async function run(args: string[]): Promise<void> {
  const invocation = readArguments(args);
  if (invocation === 'help') return console.log(HELP);
  const queue = await open(invocation.source);
  try {
    const server = await serveLocally(queue, invocation);
    const stopped = new Promise((resolve) => process.once('SIGINT', resolve).once('SIGTERM', resolve));
    console.log(`The dashboard is at ${server.address}\nPress Ctrl+C to stop it.`);
    await stopped;
    server.close();
  } finally {
    await queue.close({ timeout: CLOSE_TIMEOUT_MS });
  }
}

run(process.argv.slice(2)).catch((error: unknown) => {
  const isUsage = error instanceof UsageError;
  console.error(`umbra-jobs: ${messageOf(error)}${isUsage ? '\nRun "umbra-jobs --help" for the usage.' : ''}`);
  process.exitCode = isUsage ? 2 : 1;
});
