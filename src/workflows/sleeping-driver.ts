import { quote } from '../host/arguments.js';
import type { Backend } from '../queue/backend.js';
import { toEntryJson } from '../queue/history/entries.js';
import { ParkedReplays } from './parked-replays.js';
import type { Driver, Replay } from './replay.js';

/**
 * The fewest entries for which a replay is parked. A shorter history replays quickly, and would push out longer ones.
 */
const SHORTEST_PARKED = 32;

/** For a replay that no run will drive again. */
export function abandon(replay: Replay): void {
  replay.monitor.reportTo(undefined);
  const { fencingToken } = replay.driver;
  replay.driver = { fencingToken, functionMoved() {}, write() {}, abort() {}, askedForCancel() {}, log() {} };
}

/**
 * For a replay whose workflow goes to sleep. The function seemed idle, but may be awaiting something outside a step,
 * such as a `fetch`. If the function goes on after all, the workflow is woken and continues from there.
 */
export function putToSleep(replay: Replay, backend: Backend, id: string, operation: string): void {
  abandon(replay);
  const parked = ParkedReplays.of(backend);
  if (replay.history.length >= SHORTEST_PARKED) parked.put(id, replay);
  const functionMoved: Driver['functionMoved'] = () => {
    abandon(replay);
    if (backend.isClosed) return;
    parked.put(id, replay);
    const { errors, warnings } = backend.settings.scheduler;
    backend
      .appendToHistory(id, { json: toEntryJson({ type: 'resume' }) })
      .catch((error: unknown) => backend.isClosed || errors.reportThrown(error));
    const message = `The workflow ${quote(operation)} awaits something outside a step. Each replay does that again, and a restart at that moment leaves the workflow asleep. Put it in step().`;
    warnings.warn('ERR_AWAIT_OUTSIDE_STEP', message, message);
  };
  replay.driver = { ...replay.driver, functionMoved };
}
