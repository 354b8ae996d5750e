import type { JobMonitor } from 'umbra-jobs';

export async function fromFastest<Value>(
  { submit }: JobMonitor,
  mirrors: string[],
  load: (mirror: string, signal: AbortSignal) => Promise<Value>,
) {
  const race = new AbortController();
  try {
    return await Promise.any(
      mirrors.map((mirror) => submit(({ signal }) => load(mirror, signal), { name: mirror, signal: race.signal })),
    );
  } finally {
    race.abort();
  }
}
