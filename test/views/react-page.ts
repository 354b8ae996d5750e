// Runs in the browser. React's development build reports an unstable snapshot on the console, which fails the test.
import { createRoot, hydrateRoot } from 'react-dom/client';
import { app } from './react-jobs.js';
import './web/page.js';

const container = document.querySelector('main');

function render(source) {
  const root = createRoot(container);
  root.render(app(source));
  return root;
}

Object.assign(window, { render, hydrate: (source) => hydrateRoot(container, app(source)) });
