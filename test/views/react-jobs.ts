// The component of docs/reference/views.md, with the progress of each row.
import { createElement, StrictMode, useSyncExternalStore } from 'react';

function Jobs({ source }) {
  const { jobs } = useSyncExternalStore<any>(source.subscribe, source.getSnapshot, source.getSnapshot);
  return jobs.map(({ id, name, fraction }) =>
    createElement('button', { key: id, value: fraction, onClick: () => source.cancel(id) }, `Cancel ${name}`),
  );
}

export const app = (source) => createElement(StrictMode, null, createElement(Jobs, { source }));
