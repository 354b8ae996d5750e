import type { JobManager } from 'umbra-jobs';

const PLANS = {
  free: { concurrency: 1, rateLimit: { count: 5, per: 1000 } },
  paid: { concurrency: 3, rateLimit: Infinity },
};

export interface Tenant {
  readonly id: string;
  readonly plan: keyof typeof PLANS;
}

export function createService(manager: JobManager, convert: (file: string, signal: AbortSignal) => Promise<string>) {
  return (tenant: Tenant, file: string): Promise<string> =>
    manager.submit(({ signal }) => convert(file, signal), {
      name: `Convert ${file}`,
      limit: { key: tenant.id, ...PLANS[tenant.plan] },
    });
}
