import { isolate } from '../host/isolation.js';
import { backlogs } from './backlog.js';
import { checkProgressSource } from './check-source.js';
import { checkPort, listen, send, type Message, type ProgressPort } from './port.js';
import { SnapshotStore } from './snapshot-store.js';
import { EMPTY_SNAPSHOT, freezeSnapshot, type ProgressSnapshot, type ProgressSource } from './snapshot.js';
import { StaleEstimates } from './stale-estimates.js';

/**
 * Sends a model's snapshots through `port`, and lets the peer cancel, dismiss or run the action of what they show.
 * Returns a function that stops this, and leaves the port and the model open.
 */
export function serveProgress(model: ProgressSource, port: ProgressPort): () => void {
  checkProgressSource('model', model);
  checkPort(port);
  let serving = true;

  const show = (snapshot: ProgressSnapshot): void => send(port, { type: 'snapshot', snapshot });
  const obey = ({ type, id, upTo, list }: Message): void => {
    if (!serving) return;
    if (type === 'dismissAll' && typeof upTo === 'number' && upTo >= 0) model.dismissAll?.(upTo);
    if (type === 'showMore' && (list === 'jobs' || list === 'results')) model.showMore?.(list);
    if (type === 'showFewer') model.showFewer?.();
    if (typeof id !== 'string') return;
    const { jobs, results } = model.getSnapshot();
    if (type === 'cancel' && jobs.some((row) => row.id === id)) model.cancel(id);
    if (type === 'dismiss' && [...jobs, ...results].some((shown) => shown.id === id)) model.dismiss(id);
    if (type === 'action' && results.some((result) => result.id === id && result.action)) model.runAction?.(id);
  };
  const stop = (): void => {
    if (!serving) return;
    serving = false;
    unsubscribe();
    stopListening();
    // The port may be closed by now, and then there is nobody to tell.
    isolate(() => show(EMPTY_SNAPSHOT), ignore);
  };

  send(port, { type: 'snapshot', snapshot: model.getSnapshot(), isBacklog: true });
  const unsubscribe = model.subscribe(show);
  const stopListening = listen(port, obey, stop);
  return stop;
}

/** The far end of `serveProgress`. Views take it in place of a model. */
export function connectProgress(port: ProgressPort): ProgressSource & Required<Omit<ProgressSource, 'reveal'>> {
  checkPort(port);
  const store = new SnapshotStore((error) => console.error('A progress subscriber failed:', error));
  const estimates = new StaleEstimates(store);
  let connected = true;

  const receive = ({ type, snapshot, isBacklog }: Message): void => {
    if (!connected || type !== 'snapshot' || !isSnapshot(snapshot)) return;
    const frozen = freezeSnapshot(snapshot);
    if (isBacklog === true) backlogs.add(frozen);
    estimates.watch(frozen);
    store.publish(frozen);
  };
  const ask = (message: Message): void => void (connected && send(port, message));
  const request = (type: string) => (id: string) => ask({ type, id });
  const dispose = (): void => {
    connected = false;
    stopListening();
    estimates.watch(EMPTY_SNAPSHOT);
    store.publish(EMPTY_SNAPSHOT);
  };

  const stopListening = listen(port, receive, dispose);
  const { getSnapshot, subscribe } = store;
  return {
    getSnapshot,
    subscribe,
    cancel: request('cancel'),
    dismiss: request('dismiss'),
    runAction: request('action'),
    // JSON has no Infinity.
    dismissAll: (upTo = Infinity) => ask({ type: 'dismissAll', upTo: Math.min(upTo, Number.MAX_VALUE) }),
    showMore: (list) => ask({ type: 'showMore', list }),
    showFewer: () => ask({ type: 'showFewer' }),
    dispose,
  };
}

function ignore(): void {}

function isSnapshot(value: unknown): value is ProgressSnapshot {
  const { jobs, results, totals, outdatedTopics = [], takenRows = [] } = (value ?? {}) as Message;
  const areNamed = (items: unknown): boolean =>
    Array.isArray(items) &&
    items.every((item?: Message) => typeof item?.id === 'string' && typeof item.name === 'string');
  if (!Array.isArray(outdatedTopics) || !Array.isArray(takenRows)) return false;
  return areNamed(jobs) && areNamed(results) && typeof totals === 'object' && totals !== null;
}
