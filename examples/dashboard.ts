// Serves a dashboard of a shop's back office, and prints some of its traces and metrics.
// npm run example -- examples/dashboard.ts. PORT chooses the port.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { trace } from '@opentelemetry/api';
import { JobManager } from 'umbra-jobs';
import { createDashboard } from 'umbra-jobs/dashboard';
import { instrument } from 'umbra-jobs/otel';
import { startLoad } from './dashboard/load.js';
import { startTelemetry } from './dashboard/telemetry.js';

const HOST = '127.0.0.1';

const manager = new JobManager({
  concurrency: 6,
  onError({ message }, job) {
    console.log(`Trace ${trace.getActiveSpan()?.spanContext().traceId}: ${job?.getName()} failed: ${message}`);
  },
});
instrument(manager, startTelemetry());

const dashboard = createDashboard(manager, {
  // Whoever is on this machine may look. The name keeps out a site that points its own at this address.
  authorize: ({ headers }) => /^(127\.0\.0\.1|localhost):\d+$/.test(headers.host ?? ''),
});

const server = createServer(dashboard);
await once(server.listen(Number(process.env.PORT ?? 0), HOST), 'listening');
startLoad(manager);
console.log(`The dashboard is at http://${HOST}:${(server.address() as AddressInfo).port}/ (Ctrl-C stops it)`);
