import { afterAll, beforeAll } from '@jest/globals';
import { LocalRedis } from '../../examples/cluster/local-redis.js';

/** Starts a Redis for the tests of one file. The result is the environment that tells a program of it. */
export function useRedis(): Record<string, string> {
  const env = { REDIS_URL: '' };
  let redis: LocalRedis;
  beforeAll(async () => {
    redis = await LocalRedis.start();
    env.REDIS_URL = redis.url;
  });
  afterAll(() => redis?.remove());
  return env;
}
