import { checkString, outOfRange } from './arguments.js';

/** How many milliseconds a zone's clocks are ahead of UTC at a time. */
export type OffsetAt = (time: number) => number;

const MINUTE = 60_000;
const IANA_NAME = 'an IANA time zone, such as "Europe/Berlin"';

/** Abbreviations that `Intl` takes for another place, and the zones that people mean by them. */
const MISREAD_ZONES: Readonly<Record<string, string>> = {
  ACT: 'America/Rio_Branco',
  ART: 'America/Argentina/Buenos_Aires',
  AST: 'America/Halifax',
  BST: 'Europe/London',
  ECT: 'America/Guayaquil',
  MIT: 'Pacific/Marquesas',
  NST: 'America/St_Johns',
  SST: 'Pacific/Pago_Pago',
};

/** A formatter is slow to make, and its memory is slow to be freed. */
const formats = /* @__PURE__ */ new Map<string, Intl.DateTimeFormat>();

/** Gives the name without the space around it. */
export function checkTimezone(given: string): string {
  const zone = checkString('timezone', given).trim();
  if (!isTimezone(zone)) throw outOfRange('timezone', IANA_NAME, given);
  const misreading = misreadingOf(zone);
  if (misreading !== undefined) throw outOfRange('timezone', `an IANA time zone (${misreading})`, given);
  return zone;
}

export function isTimezone(zone: string): boolean {
  try {
    offsetsOf(zone);
    return true;
  } catch {
    return false;
  }
}

/** Says what goes wrong, if the zone is an abbreviation that `Intl` takes for another place. */
export function misreadingOf(zone: string): string | undefined {
  const meant = MISREAD_ZONES[zone.toUpperCase()];
  if (meant === undefined) return undefined;
  const taken = formatOf(zone).resolvedOptions().timeZone;
  return `the abbreviation ${zone} stands for ${taken} here, so write a name such as "${meant}"`;
}

/** Throws if the zone is unknown. */
export function offsetsOf(zone: string): OffsetAt {
  // Node 20 does not know these, and may share a schedule with a later Node that does.
  const [, sign, hours, minutes = 0] = /^([+-])([01]\d|2[0-3])(?::?([0-5]\d))?$/.exec(zone) ?? [];
  if (sign !== undefined) return () => (sign === '-' ? -MINUTE : MINUTE) * (Number(hours) * 60 + Number(minutes));
  const format = formatOf(zone);
  return (time) => {
    const [, sign, h = 0, m = 0, s = 0] = /([+−-])(\d\d):(\d\d)(?::(\d\d))?$/.exec(format.format(time)) ?? [];
    const size = (Number(h) * 3600 + Number(m) * 60 + Number(s)) * 1000;
    return sign === '+' ? size : 0 - size;
  };
}

function formatOf(timeZone: string): Intl.DateTimeFormat {
  // Names ignore case, and one entry for all spellings keeps the map small.
  const key = timeZone.toLowerCase();
  const format = formats.get(key) ?? new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  formats.set(key, format);
  return format;
}
