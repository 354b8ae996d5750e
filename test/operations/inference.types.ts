import { defineOperation, enabledOperations, Status, type Job } from 'umbra-jobs';
import { Cluster, type ClusterJob } from 'umbra-jobs/bullmq';
import { ThreadPool } from 'umbra-jobs/threads';

declare const pool: ThreadPool;

const resize = defineOperation({
  id: 'resize',
  name: (input: { file: string; width: number }) => `Resize ${input.file}`,
  enablesFor: (input) => input.width > 0,
  run: async (input) => (input.width > 9 ? Status.warning('Wide') : input.width),
});
const label = defineOperation({ id: 'label', run: (input: { file: string }) => input.file });
const ping = defineOperation({ id: 'ping', run: () => true });
const image = { file: 'a.png', width: 1 };

export const here: Job<number> = resize.createJob(image);
export const onThread: Job<number> = pool.createJob(resize, image);
export const noInput: Job<boolean> = ping.createJob();
export const noInputOnThread: Job<boolean> = pool.createJob(ping);
export const menu: Job[] = enabledOperations([resize, label], image).map((operation) => operation.createJob(image));

// @ts-expect-error The value is a number.
export const wrongHere: Job<string> = resize.createJob(image);
// @ts-expect-error The value is a number.
export const wrongOnThread: Job<string> = pool.createJob(resize, image);
// @ts-expect-error The width is missing.
resize.createJob({ file: 'a.png' });
// @ts-expect-error The width is missing.
pool.createJob(resize, { file: 'a.png' });
// @ts-expect-error The input is missing.
pool.createJob(resize);
// @ts-expect-error One of them needs a width.
enabledOperations([resize, label], { file: 'a.png' });

declare const cluster: Cluster;
export const elsewhere: Promise<ClusterJob<number>> = cluster.enqueue(resize, image);
export const noInputElsewhere: Promise<ClusterJob<boolean>> = cluster.enqueue(ping);
export const made = new Cluster({ name: 'a', connection: { port: 1 }, operations: [resize, label, ping] });
// @ts-expect-error The value is a number.
export const wrongElsewhere: Promise<ClusterJob<string>> = cluster.enqueue(resize, image);
// @ts-expect-error The width is missing.
void cluster.enqueue(resize, { file: 'a.png' });
