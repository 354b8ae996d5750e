// Options from a URL or from the environment are text. ioredis would take "false" for true, and throw from a callback
// on "1000". No message here shows a text, since a password may have slipped into it.
import type { RedisOptions } from 'ioredis';
import { outOfRange } from '../../host/arguments.js';

type Reader = (name: string, value: unknown) => unknown;

const YES = /^(true|1|yes|on|enabled|required?)$/i;
const NO = /^(false|0|no|off|disabled?|)$/i;
/** ioredis has the certificates for these names. */
const TLS_PROFILE = /^RedisCloud(Fixed|Flexible)$/;

const flag: Reader = (name, value) => {
  if (typeof value !== 'string') return value;
  if (!YES.test(value.trim()) && !NO.test(value.trim())) throw outOfRange(name, 'true or false', '…');
  return YES.test(value.trim());
};

function numeric(expected: string, fits: (n: number) => boolean, parse: (text: string) => number = Number): Reader {
  return (name, value) => {
    if (typeof value !== 'string' && typeof value !== 'number') return value;
    const number = typeof value === 'string' ? parse(value) : value;
    if (!fits(number)) throw outOfRange(name, expected, typeof value === 'string' ? '…' : value);
    return number;
  };
}

/** An empty text, or the NaN of `Number(undefined)`, comes from a variable that is not set. */
function optional(read: Reader): Reader {
  return (name, value) => (value === '' || Number.isNaN(value) ? undefined : read(name, value));
}

const isWhole = (n: number): boolean => Number.isInteger(n) && n >= 0;
const duration = optional(numeric('a number of milliseconds, 0 or more', (ms) => ms >= 0 && ms < Infinity));
const port = numeric('a port number, such as 6379', (n) => isWhole(n) && n < 2 ** 16, parseInt);

const host: Reader = (name, value) => {
  if (typeof value !== 'string') return value;
  if (!/[/@]|^[^:]+:\d+\s*$/.test(value)) return value.trim();
  throw outOfRange(name, 'a name or an address alone (give a port as "port", or a whole URL as the connection)', '…');
};

const tls: Reader = (name, value) => {
  if (typeof value === 'string') return TLS_PROFILE.test(value) ? value : flag(name, value) ? {} : undefined;
  if (typeof value !== 'object' || value === null) return value;
  return readAll(name, value, { rejectUnauthorized: optional(flag) });
};

const ADDRESS: Record<string, Reader> = { host, port };

/** The options that a cluster sets for itself are left out. */
const OTHERS: Record<string, Reader> = {
  db: optional(numeric('the number of a database, such as 3', isWhole, parseInt)),
  family: optional(
    numeric(
      '4, 6 or 0',
      (n) => [4, 6, 0].includes(n),
      (text) => Number(text.replace(/^ipv/i, '')),
    ),
  ),
  protocol: optional(numeric('2 or 3', (n) => n === 2 || n === 3)),
  connectTimeout: duration,
  keepAlive: (name, value) => (value === 'true' || value === 'false' ? value === 'true' : duration(name, value)),
  maxLoadingRetryTime: duration,
  maintRelaxedCommandTimeout: duration,
  maintRelaxedSocketTimeout: duration,
  sentinelCommandTimeout: duration,
  sentinelMaxConnections: optional(numeric('a whole number', (n) => isWhole(n) || n === Infinity)),
  tls,
  sentinelTLS: tls,
  noDelay: flag,
  enableReadyCheck: flag,
  disableClientInfo: flag,
  showFriendlyErrorStack: flag,
  enableTLSForSentinelMode: flag,
  updateSentinels: flag,
  failoverDetector: flag,
};

/** Gives a copy with numbers and booleans in place of their texts, or throws an error that names the option. */
export function readTypedOptions<Options extends RedisOptions>(options: Options, name = 'connection'): Options {
  const usesAddress = !options.path && !options.sentinels && !options.Connector;
  return readAll(name, options, usesAddress ? { ...ADDRESS, ...OTHERS } : OTHERS);
}

function readAll<Options extends object>(name: string, options: Options, readers: Record<string, Reader>): Options {
  const read = Object.entries(options).map(([key, value]) => [
    key,
    Object.hasOwn(readers, key) ? readers[key]!(`${name}.${key}`, value) : value,
  ]);
  return Object.fromEntries(read) as Options;
}
