globalThis.postMessage('It never calls serveOperations');
