import * as v from 'valibot';
import { z } from 'zod';
import { defineOperation, enabledOperations, Status, type Job, type Operation } from 'umbra-jobs';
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

const remind = defineOperation({
  id: 'remind',
  input: z.object({ at: z.string().transform((text) => new Date(text)), times: z.number().default(1) }),
  family: ({ at }) => at.toISOString(),
  retry: { attempts: 2, when: (error) => error instanceof RangeError },
  run: ({ at, times }, _monitor, { attempt }) => at.getTime() * times * attempt,
});
const shout = defineOperation({ id: 'shout', input: v.pipe(v.string(), v.transform(Number)), run: (n) => n.toFixed() });

export const bySchema: Job<number> = remind.createJob({ at: '2027-01-05' });
export const byOtherSchema: Job<string> = pool.createJob(shout, '7');
export const asOperations: Operation[] = [remind, shout, ping];
export const annotated: Operation<{ file: string }, string> = defineOperation({ id: 'a', run: ({ file }) => file });
// @ts-expect-error Callers give what the schema takes, and not what it gives.
remind.createJob({ at: new Date() });
// @ts-expect-error The schema gives a string.
defineOperation({ id: 'wrong', input: z.string(), run: (n: number) => n });

// A browser can move more than buffers.
declare const bitmap: { readonly width: number; close(): void };
pool.createJob(resize, image, { transfer: [bitmap, new ArrayBuffer(8)] });
