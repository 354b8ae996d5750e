import type { Redis } from 'ioredis';
import { messageOf } from '../../progress/errors.js';
import { codedError } from '../../operations/coded-error.js';
import { readLua } from '../lua-files.js';

export const ACL_LINE = '~umbra:* &umbra:* +@all -@dangerous +info';

/** The commands that BullMQ and we use on keys, by the number of arguments that they take after the key. */
const COMMANDS = [
  'DECR DEL EXISTS GET HGETALL HKEYS HLEN HRANDFIELD INCR LLEN LPOP PERSIST PTTL SCARD SMEMBERS SPOP SRANDMEMBER UNLINK ZCARD ZPOPMIN ZRANDMEMBER',
  'BZPOPMIN COPY HDEL HEXISTS HGET HMGET HSCAN HSTRLEN INCRBY LINDEX LPUSH PEXPIRE RPOPLPUSH RPUSH SADD SET SISMEMBER SREM SSCAN ZMSCORE ZREM ZSCORE',
  'HINCRBY HMSET HSET LRANGE LREM LTRIM XREVRANGE XTRIM ZADD ZCOUNT ZRANGE ZRANGEBYLEX ZRANGEBYSCORE ZREVRANGE ZREVRANGEBYSCORE',
  'XADD',
];

export function isRefusal(error: unknown): boolean {
  return /^NOPERM |ACL failure|user executing the script can't/.test(messageOf(error));
}

export function forbidden(missing: readonly string[], cause?: unknown): Error {
  const what = missing.length > 0 ? `the right to ${missing.join(', and to ')}` : `a right (${messageOf(cause)})`;
  return codedError('ERR_REDIS_FORBIDDEN', `The Redis user lacks ${what}. This ACL is enough: ${ACL_LINE}`, cause);
}

/** Each right that the user lacks, as words that follow "the right to". */
export async function findMissingRights(client: Redis, prefix: string, channel: string): Promise<string[]> {
  const key = `${prefix}:jobs:meta`;
  const probes = [
    ...COMMANDS.flatMap((names, count) => names.split(' ').map((name) => [name, ...Array(count + 1).fill(key)])),
    ['EVALSHA', 'hash', '0'],
    ['TIME'],
    ['ZINTERSTORE', key, '1', key],
    ['SUBSCRIBE', channel],
  ];
  const refusalOf = (reply: Promise<unknown>): Promise<string | undefined> =>
    reply.then(
      () => undefined,
      (error) => (isRefusal(error) ? messageOf(error) : Promise.reject(error)),
    );
  const check = client.eval(readLua('rights'), 1, key, JSON.stringify(probes)) as Promise<string[]>;
  const [script, info, publish] = await Promise.all(
    [check, client.info('server'), client.publish(channel, '[]')].map(refusalOf),
  );
  const lacksKeys = script !== undefined && /\bkeys?\b/.test(script);
  const lacksChannels = publish !== undefined && /\bchannels?\b/.test(publish);
  const commands = [
    ...(script === undefined ? await check : lacksKeys ? [] : ['EVAL']),
    ...(info ? ['INFO'] : []),
    ...(publish && !lacksChannels ? ['PUBLISH'] : []),
  ].filter((name) => !(lacksChannels && name === 'SUBSCRIBE'));
  return [
    ...(lacksKeys ? [`use the keys ${prefix}:*`] : []),
    ...(lacksChannels ? [`use the channels ${prefix}:*`] : []),
    ...(commands.length > 0 ? [`run ${commands.join(', ')}`] : []),
  ];
}
