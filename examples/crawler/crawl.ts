import { Job, JobGroup, type JobManager } from 'umbra-jobs';

export function crawl(manager: JobManager, starts: URL[], onPage: (url: URL, html: string) => void) {
  const group = new JobGroup('Crawl', { manager });
  const origins = new Set(starts.map(({ origin }) => origin));
  const seen = new Set<string>();

  function visit(url: URL): void {
    url.hash = '';
    if (!origins.has(url.origin) || seen.has(url.href)) return;
    seen.add(url.href);
    const limit = { key: url.host, concurrency: 4, rateLimit: { count: 20, per: 1000 } };
    Job.create(url.pathname, ({ signal }) => read(url, signal), { group, limit, timeout: 10_000 }).schedule();
  }

  async function read(url: URL, signal: AbortSignal): Promise<void> {
    const response = await fetch(url, { signal });
    const html = await response.text();
    if (!response.ok) throw new Error(`${url.pathname}: HTTP ${response.status}`);
    onPage(url, html);
    for (const [, link = ''] of html.matchAll(/href="([^"]*)"/g)) {
      if (URL.canParse(link, response.url)) visit(new URL(link, response.url));
    }
  }

  for (const start of starts) visit(new URL(start));
  return group.join();
}
