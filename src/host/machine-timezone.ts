import { outOfRange } from './arguments.js';
import { isTimezone, offsetsOf, type OffsetAt } from './timezone.js';

/** The little that is needed of Node, since this file also runs in browsers. */
interface Host {
  readonly process?: {
    readonly env?: { readonly TZ?: string };
    getBuiltinModule?(id: 'fs'): {
      realpathSync(path: string): string;
      readFileSync(path: string, as: 'latin1'): string;
    };
  };
}

const MINUTE = 60_000;
const QUARTER_YEAR = 91 * 86_400_000;

/** POSIX's form for a zone with no summer time, such as `JST-9`. It counts the hours west of Greenwich. */
const FIXED_RULE = /^(?:[a-z]{3,}|<[^>]+>)([+-]?)(\d\d?)(?::(\d\d))?$/i;
/** POSIX's form for a zone with summer time, such as `CET-1CEST,M3.5.0,M10.5.0/3`. */
const SUMMER_RULE = /\d.*,/;

const offsetOfDates: OffsetAt = (time) => 0 - Math.round(new Date(time).getTimezoneOffset() * MINUTE);

/** The offsets of the machine's zone, also if that has no name. */
export function machineOffsets(): OffsetAt {
  const zone = zoneOfSetting(readSetting());
  return zone === undefined ? offsetOfDates : offsetsOf(zone);
}

/** A name for the machine's zone that means the same on other machines. Throws if there is none. */
export function machineTimezone(): string {
  const setting = readSetting();
  const zone = zoneOfSetting(setting) ?? (SUMMER_RULE.test(setting) ? undefined : zoneOfDates());
  if (zone !== undefined) return zone;
  const cause = 'given, since the time zone of this machine has no IANA name (see its TZ variable)';
  throw outOfRange('timezone', cause, undefined);
}

/** `TZ`. For a path, the name of that zone file or else the rule in its last line. */
function readSetting(): string {
  const { process } = globalThis as Host;
  try {
    const setting = process?.env?.TZ?.trim().replace(/^:/, '') ?? '';
    const files = setting.startsWith('/') ? process?.getBuiltinModule?.('fs') : undefined;
    if (files === undefined || setting.includes('/zoneinfo/')) return setting;
    const path = files.realpathSync(setting);
    return path.includes('/zoneinfo/') ? path : (/\n(.+)\n$/.exec(files.readFileSync(path, 'latin1'))?.[1] ?? '');
  } catch {
    // The file is missing, or this process may not read it or the environment.
    return '';
  }
}

/** For the forms of `TZ` that Node reads with no summer time, with the wrong sign, or not at all. */
function zoneOfSetting(setting: string): string | undefined {
  const [, sign, hours, minutes = 0] = FIXED_RULE.exec(setting) ?? [];
  const zone =
    hours === undefined
      ? /\/zoneinfo\/(?:posix\/|right\/)?(.+)/.exec(setting)?.[1]
      : fixedZone((sign === '-' ? 1 : -1) * (Number(hours) * 60 + Number(minutes)));
  return zone !== undefined && isTimezone(zone) ? zone : undefined;
}

/** The name that `Intl` gives may be missing, unknown to `Intl` itself, or at odds with what `Date` does. */
function zoneOfDates(): string | undefined {
  const times = [0, 1, 2, 3].map((quarter) => Date.now() + quarter * QUARTER_YEAR);
  const fits = (zone: string | undefined): boolean =>
    zone !== undefined && isTimezone(zone) && times.every((time) => offsetsOf(zone)(time) === offsetOfDates(time));
  return [new Intl.DateTimeFormat().resolvedOptions().timeZone, fixedZone(offsetOfDates(Date.now()) / MINUTE)].find(
    fits,
  );
}

function fixedZone(minutesEast: number): string {
  if (minutesEast === 0) return 'UTC';
  const size = Math.abs(minutesEast);
  // IANA's names have POSIX's sign.
  if (size % 60 === 0) return `Etc/GMT${minutesEast > 0 ? '-' : '+'}${size / 60}`;
  const digits = [Math.floor(size / 60), size % 60].map((part) => `${part}`.padStart(2, '0'));
  return `${minutesEast > 0 ? '+' : '-'}${digits.join(':')}`;
}
