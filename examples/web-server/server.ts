import { createServer } from 'node:http';
import { KeyRule, QueueFullError, ShutdownError, type JobManager } from 'umbra-jobs';

export function createUserServer(manager: JobManager, handle: (user: string) => Promise<string>) {
  return createServer((request, response) => {
    const user = request.headers['x-user']; // In a real server, take it from the session.
    if (typeof user !== 'string') return void response.writeHead(401).end();

    const gone = new AbortController();
    response.on('close', () => gone.abort());
    manager
      .submit(() => handle(user), { rule: new KeyRule(user), signal: gone.signal })
      .then((body) => response.end(body))
      .catch((error: unknown) => {
        const busy = error instanceof QueueFullError || error instanceof ShutdownError;
        if (!busy && error !== gone.signal.reason) console.error(error);
        response.writeHead(busy ? 503 : 500).end();
      });
  });
}
