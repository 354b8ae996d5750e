import { randomUUID } from 'node:crypto';

let latest = { time: NaN, prefix: '' };

/** A UUID of version 7. It begins with the time, so a commit of new jobs changes few pages of an index of ids. */
export function newJobId(): string {
  const time = Date.now();
  if (time !== latest.time) {
    const hex = Math.max(time, 0).toString(16).padStart(12, '0');
    latest = { time, prefix: `${hex.slice(0, 8)}-${hex.slice(8)}-7` };
  }
  return latest.prefix + randomUUID().slice(latest.prefix.length);
}
