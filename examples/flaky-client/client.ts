import { JobGroup, type JobManager } from 'umbra-jobs';

export class HttpError extends Error {
  constructor(readonly status: number) {
    super(`HTTP ${status}`);
  }
}

const mayPass = (error: unknown) => !(error instanceof HttpError) || error.status === 429 || error.status >= 500;

export function createClient(manager: JobManager) {
  const group = new JobGroup('API', { manager, concurrency: 3, rateLimit: { count: 5, per: 500 }, maxResults: 0 });

  return (url: string): Promise<string> =>
    manager.submit(
      async ({ signal }) => {
        const response = await fetch(url, { signal });
        const text = await response.text();
        if (!response.ok) throw new HttpError(response.status);
        return text;
      },
      { name: url, group, share: url, timeout: 1000, retry: { attempts: 5, when: mayPass } },
    );
}
