/**
 * A live page of a manager's, a cluster's or a store's jobs, for a server of your own.
 *
 * @module umbra-jobs/dashboard
 */

import type { IncomingMessage, ServerResponse } from 'node:http';
import { checkBoolean, checkObject, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import { schedulerOf } from '../jobs/api/managers.js';
import { backendOf } from '../queue/backend.js';
import type { DurableQueue } from '../queue/durable-queue.js';
import { isManager } from '../views/watched-line.js';
import { handleFetch } from './fetch-handler.js';
import { ManagerSubject } from './manager-subject.js';
import { handleInNode } from './node-handler.js';
import { QueueSubject } from './queue-subject.js';
import { Routes } from './routes.js';

/** Options of `createDashboard`. `Incoming` is the type of your server's requests. */
export interface DashboardOptions<Incoming = IncomingMessage> {
  /** Asked for every request, which it gets as the handler did. Anything but `true`, a throw included, refuses. */
  readonly authorize: (request: Incoming) => boolean | PromiseLike<boolean>;
  /** Refuses all actions, and hides their buttons. Default: false. */
  readonly readOnly?: boolean | undefined;
  /** Shows the inputs, values, logs and steps' values of stored jobs. Default: false. */
  readonly showData?: boolean | undefined;
}

/** A request handler that serves the page, its assets, its updates and its actions, all at one path. */
export interface Dashboard {
  /** For `node:http`, Express and Fastify. */
  (
    request: Pick<IncomingMessage, 'method' | 'url' | 'headers'>,
    response: ServerResponse | { readonly raw: ServerResponse; hijack(): unknown },
  ): void;
  /** For servers in the style of Fetch. It is bound. */
  readonly fetch: (request: Request) => Promise<Response>;
  /** Stops recording, and ends the streams of open pages. */
  readonly close: () => void;
}

const OPTIONS = /* @__PURE__ */ new KnownOptions<DashboardOptions>(
  'createDashboard',
  { authorize: true, readOnly: true, showData: true },
  [{ 'path basePath prefix': 'It works under any path', 'showInputs showValues': 'Use "showData"' }],
);

/** Makes a dashboard of a `JobManager`, a `Cluster` or a `JobStore`. A manager's runs are recorded from now on. */
export function createDashboard<Incoming = IncomingMessage>(
  source: JobManager | DurableQueue,
  options: DashboardOptions<Incoming>,
): Dashboard {
  const backend = backendOf(source);
  if (!backend && !isManager(source)) throw wrongType('source', 'a JobManager, a Cluster or a JobStore', source);
  checkObject('options, with "authorize",', options);
  OPTIONS.check(options, (backend?.settings.scheduler ?? schedulerOf(source)).warnings);
  const { authorize, readOnly = false, showData = false } = options;
  if (typeof authorize !== 'function') {
    throw wrongType('authorize', 'a function that says who may use the dashboard', authorize);
  }
  checkBoolean('readOnly', readOnly);
  checkBoolean('showData', showData);

  const subject = backend ? new QueueSubject(backend, showData) : new ManagerSubject(source as JobManager);
  const routes = new Routes(subject, authorize as (request: unknown) => unknown, readOnly);
  return Object.assign(
    (...[request, response]: Parameters<Dashboard>) => void handleInNode(routes.answer, request, response),
    { fetch: (request: Request) => handleFetch(routes.answer, request), close: () => routes.close() },
  );
}
